/* nashfit: learn players' utilities from their decisions, and forecast the game.
 *
 * Functions that can fail return a nashfit_code and, where `error` is not NULL, describe the
 * failure there. Free functions accept NULL. The library prints nothing and keeps no global
 * state, so threads may work on different objects at once. */
#ifndef NASHFIT_NASHFIT_H
#define NASHFIT_NASHFIT_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define NASHFIT_API __attribute__((visibility("default")))

typedef enum {
  NASHFIT_OK = 0,
  NASHFIT_FAILED = 1,    /* memory, disk, device: not the input's fault */
  NASHFIT_BAD_INPUT = 2, /* the model, the data or an option */
  NASHFIT_CANCELLED = 3  /* the progress function asked to stop */
} nashfit_code;

typedef struct {
  nashfit_code code;
  char message[860]; /* UTF-8; names the place and the cause */
  /* The place again, where the message starts with one. */
  char key[96];    /* of the model, such as "decisions[0]"; or empty */
  char column[56]; /* of the table; or empty */
  int line;        /* of the file, from 1; or 0 */
  int row;         /* of a table of typed columns, from 0; or -1 */
  int cause;       /* where the message goes on after the place */
} nashfit_error;

typedef struct nashfit_job nashfit_job;       /* a model and its data */
typedef struct nashfit_result nashfit_result; /* what a fit found */

NASHFIT_API const char *nashfit_version(void);

/* Frees text or bytes that the library returned. */
NASHFIT_API void nashfit_free(void *memory);

/* Jobs */

/* The content of a file, and the name that error messages call it by. */
typedef struct {
  const char *name;
  const void *bytes;
  size_t size;
} nashfit_file;

typedef enum {
  NASHFIT_NUMBER,
  NASHFIT_SINGLE, /* once of single precision: each is read as its shortest decimal */
  NASHFIT_TIME    /* seconds since 1970, in UTC */
} nashfit_kind;

/* A row has its text if it has one, and else its number. Each list may be NULL; a column with none
 * is not read, and only lends its name to messages. */
typedef struct {
  const char *name;
  const double *numbers;    /* [rows]; NaN is missing */
  const char *const *texts; /* UTF-8: [rows], or with `codes` [text_count]; NULL or "" is missing */
  const unsigned *codes;    /* [rows]: the place in `texts`, from 1, or 0 for none */
  size_t text_count;
  nashfit_kind kind; /* of the numbers */
} nashfit_column;

typedef struct {
  const nashfit_column *columns;
  size_t column_count, rows;
  const nashfit_column *row_names; /* what messages call the rows; NULL to count them from 0 */
} nashfit_table;

/* Bytes, for nashfit_free, that stand for the table wherever a nashfit_file holds one. */
NASHFIT_API nashfit_code nashfit_table_pack(const nashfit_table *table, char **bytes, size_t *size,
                                            nashfit_error *error);

/* `model` is YAML or JSON and `data` is a table. Both are copied. */
NASHFIT_API nashfit_code nashfit_job_create(const nashfit_file *model, const nashfit_file *data,
                                            nashfit_job **job, nashfit_error *error);
NASHFIT_API nashfit_code nashfit_job_read(const char *model_path, const char *data_path,
                                          nashfit_job **job, nashfit_error *error);
/* Replaces one key of the model by a YAML value: ("bootstrap.seed", "7"). */
NASHFIT_API nashfit_code nashfit_job_set(nashfit_job *job, const char *key, const char *value,
                                         nashfit_error *error);
/* Says of each of a table's column names whether the job's model may read it. */
NASHFIT_API nashfit_code nashfit_job_reads(const nashfit_job *job, const char *const *names,
                                           size_t count, bool *read, nashfit_error *error);
/* Replaces the job's table by a copy of this one. */
NASHFIT_API nashfit_code nashfit_job_set_data(nashfit_job *job, const nashfit_file *data,
                                              nashfit_error *error);
/* Gives the job its table of links, which is copied. */
NASHFIT_API nashfit_code nashfit_job_set_network(nashfit_job *job, const nashfit_file *links,
                                                 nashfit_error *error);
/* To and from a file that holds the protobuf nashfit.v1.Job. */
NASHFIT_API nashfit_code nashfit_job_save(const nashfit_job *job, const char *path,
                                          nashfit_error *error);
NASHFIT_API nashfit_code nashfit_job_load(const char *path, nashfit_job **job,
                                          nashfit_error *error);
/* The bytes of that file, as SubmitJob takes them. */
NASHFIT_API nashfit_code nashfit_job_pack(const nashfit_job *job, char **bytes, size_t *size,
                                          nashfit_error *error);
/* Validates the job and says how it was understood. Fits nothing. */
NASHFIT_API nashfit_code nashfit_job_check(const nashfit_job *job, char **description,
                                           nashfit_error *error);
NASHFIT_API void nashfit_job_free(nashfit_job *job);

/* Fitting */

/* Called on the thread that called nashfit_fit. A non-zero return cancels the fit. */
typedef int (*nashfit_progress)(void *context, const char *stage, size_t done, size_t total);

/* How a fit runs. Start from NASHFIT_OPTIONS_INIT: `size` lets later releases add fields. */
typedef struct {
  size_t size;
  const char *backend; /* "auto" (also NULL), "cpu", "cuda" or "reference" */
  int threads;         /* 0: every core */
  int device;          /* which CUDA card */
  nashfit_progress progress;
  void *progress_context;
} nashfit_options;

#define NASHFIT_OPTIONS_INIT \
  { sizeof(nashfit_options), NULL, 0, 0, NULL, NULL }

/* `options` may be NULL. The result does not refer to the job. */
NASHFIT_API nashfit_code nashfit_fit(const nashfit_job *job, const nashfit_options *options,
                                     nashfit_result **result, nashfit_error *error);

/* Results */

/* A row of estimates.csv. NaN stands for an empty cell. The result owns the strings. */
typedef struct {
  const char *player, *estimator, *parameter, *status;
  double value, std_error, lower, upper, bias;
} nashfit_estimate;

NASHFIT_API size_t nashfit_result_estimate_count(const nashfit_result *result);
NASHFIT_API nashfit_code nashfit_result_estimate(const nashfit_result *result, size_t index,
                                                 nashfit_estimate *estimate, nashfit_error *error);
/* Stored bootstrap replicates, [count][columns], with a column for each of an estimator's rows of
 * estimates. The result owns the values. */
typedef struct {
  const double *values;
  size_t count, columns;
} nashfit_replicates;

/* `estimator` is "structural", "cfgls", "iv" or "match". */
NASHFIT_API nashfit_code nashfit_result_replicates(const nashfit_result *result,
                                                   const char *estimator,
                                                   nashfit_replicates *replicates,
                                                   nashfit_error *error);
/* The t test of zero, and the interval at any confidence, for one of the estimates of `structural`.
 * A weak one has only the interval at the fit's own confidence. NaN stands for what is lacking. */
typedef struct {
  double df, p_value, lower, upper;
} nashfit_inference;

NASHFIT_API nashfit_code nashfit_result_inference(const nashfit_result *result, size_t index,
                                                  double confidence, nashfit_inference *inference,
                                                  nashfit_error *error);
/* The rows that `structural` fitted. The result owns both lists. */
typedef struct {
  const unsigned *lines; /* [rows]: in the data's file; of typed columns, the row from 1 */
  const double *values;  /* [rows][decisions] */
  size_t rows, decisions;
} nashfit_residuals;

NASHFIT_API nashfit_code nashfit_result_residuals(const nashfit_result *result,
                                                  nashfit_residuals *residuals,
                                                  nashfit_error *error);
/* As nashfit_job_reads. A what-if's own formulas may name further columns. */
NASHFIT_API nashfit_code nashfit_result_reads(const nashfit_result *result,
                                              const char *const *names, size_t count, bool *read,
                                              nashfit_error *error);
/* The model, the run, the sample's counts and `minor_warnings`, as result.json has them. The
 * sample lists its player if it has only one. */
NASHFIT_API nashfit_code nashfit_result_outline(const nashfit_result *result, char **json,
                                                nashfit_error *error);
/* Warnings in plain words; NULL past the last. */
NASHFIT_API const char *nashfit_result_warning(const nashfit_result *result, size_t index);
/* The parameters and a line on forecasts, laid out for a terminal. */
NASHFIT_API nashfit_code nashfit_result_summary(const nashfit_result *result, char **summary,
                                                nashfit_error *error);
/* What --verbose prints: the method, the other estimators and the forecast errors too. */
NASHFIT_API nashfit_code nashfit_result_details(const nashfit_result *result, char **details,
                                                nashfit_error *error);
/* The content of one file of the output folder, such as "metrics.csv" or "result.pb". A NUL
 * follows its `size` bytes. */
NASHFIT_API nashfit_code nashfit_result_file(const nashfit_result *result, const char *name,
                                             char **bytes, size_t *size, nashfit_error *error);
/* Writes the output folder, whole or not at all. It replaces an earlier result, and refuses a
 * folder that holds anything else. */
NASHFIT_API nashfit_code nashfit_result_save(const nashfit_result *result, const char *folder,
                                             nashfit_error *error);
NASHFIT_API nashfit_code nashfit_result_load(const char *folder, nashfit_result **result,
                                             nashfit_error *error);
/* From the bytes of result.pb. */
NASHFIT_API nashfit_code nashfit_result_unpack(const nashfit_file *packed, nashfit_result **result,
                                               nashfit_error *error);
NASHFIT_API void nashfit_result_free(nashfit_result *result);

/* The text that `nashfit init` prints: a commented model that guesses at the table's columns. */
NASHFIT_API nashfit_code nashfit_starting_model(const nashfit_file *data, char **model,
                                                nashfit_error *error);

/* What need not be guessed. Start from NASHFIT_HINTS_INIT; each member may be NULL. */
typedef struct {
  size_t size;
  const char *decision;
  const char *player, *round; /* a column, or several between commas */
  const char *sheet;          /* of a workbook: its name, or its number from 1 */
} nashfit_hints;

#define NASHFIT_HINTS_INIT \
  { sizeof(nashfit_hints), NULL, NULL, NULL, NULL }

NASHFIT_API nashfit_code nashfit_starting_model_with(const nashfit_file *data,
                                                     const nashfit_hints *hints, char **model,
                                                     nashfit_error *error);

/* What-if forecasts */

/* Start from NASHFIT_SCENARIO_INIT. The lists end in NULL, and may be NULL. */
typedef struct {
  size_t size;
  const char *estimator;       /* NULL: structural for a change, and else best */
  const char *const *changes;  /* as for --set: "rho=200", "cost+=5", "cost=2*wage" */
  const char *const *pins;     /* players held at a decision: "north=2.5" */
  int keep_residuals;          /* non-zero: the same as the shocks "keep" */
  int replicates;              /* behind the intervals; negative for the default */
  const nashfit_file *network; /* other links than the fit's, or NULL */
  const char *by;              /* the column that the summary goes by; NULL for the players */
  const char *const *keys; /* how to read the data: "format.decimal=comma", "where=year > 2000" */
  const char *shocks;      /* "draw", "keep" or "zero"; NULL for the estimator's default */
  const char *lags;        /* "simulated" or "observed"; the same */
  const char *const *baseline; /* changes that are made both before and after */
  const nashfit_file *after;   /* the same rows as they are after a change, or NULL */
  double confidence;           /* of the intervals; 0 for the fit's */
} nashfit_scenario;

#define NASHFIT_SCENARIO_INIT \
  { sizeof(nashfit_scenario), NULL, NULL, NULL, 0, -1, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 0 }

/* Solves the fitted game for the rounds in `data`, and returns the CSV table that
 * `nashfit forecast` writes. `scenario` and `options` may be NULL. */
NASHFIT_API nashfit_code nashfit_forecast(const nashfit_result *result, const nashfit_file *data,
                                          const nashfit_scenario *scenario,
                                          const nashfit_options *options, char **table,
                                          nashfit_error *error);

/* Each member is text for nashfit_free, and may be empty. */
typedef struct {
  char *table;       /* as from nashfit_forecast */
  char *summary;     /* the means before and after the change, for a terminal */
  char *summary_csv; /* the same as a table */
  char *notes;       /* what a reader must know, a line for each */
} nashfit_answer;

/* nashfit_forecast, with all else that the command prints. */
NASHFIT_API nashfit_code nashfit_what_if(const nashfit_result *result, const nashfit_file *data,
                                         const nashfit_scenario *scenario,
                                         const nashfit_options *options, nashfit_answer *answer,
                                         nashfit_error *error);

/* The same with its report, an HTML page for nashfit_free. That is empty where nothing changes. */
NASHFIT_API nashfit_code nashfit_what_if_report(
    const nashfit_result *result, const nashfit_file *data, const nashfit_scenario *scenario,
    const nashfit_options *options, nashfit_answer *answer, char **page, nashfit_error *error);

/* Designing incentives */

/* Start from NASHFIT_GOAL_INIT. */
typedef struct {
  size_t size;
  const char *const *levers; /* "rho=20:400"; the list ends in NULL */
  const char *objective;     /* a formula, whose mean over players and rounds is made small */
  int maximize;              /* non-zero: made large instead */
  int worst_decile;          /* non-zero: judge by the replicates' worst decile, not their mean */
  const char *folder;        /* where to write the files of `nashfit design`, or NULL */
} nashfit_goal;

#define NASHFIT_GOAL_INIT \
  { sizeof(nashfit_goal), NULL, NULL, 0, 0, NULL }

/* Each member is text for nashfit_free. */
typedef struct {
  char *summary;  /* for a terminal */
  char *setting;  /* design.csv */
  char *response; /* response.csv */
  char *page;     /* design.html */
} nashfit_plan;

/* Finds the levers' best setting for the rounds in `data`. `scenario` and `options` may be NULL. */
NASHFIT_API nashfit_code nashfit_design(const nashfit_result *result, const nashfit_file *data,
                                        const nashfit_goal *goal, const nashfit_scenario *scenario,
                                        const nashfit_options *options, nashfit_plan *plan,
                                        nashfit_error *error);

/* Simulating */

/* Start from NASHFIT_SIMULATION_INIT. The lists end in NULL, and may be NULL. */
typedef struct {
  size_t size;
  const nashfit_file *parameters; /* a table with a row for each player, or NULL */
  const char *const *values;      /* constants and parameters: "a=2", or a law, "b=normal(1,0.2)" */
  const char *const *shocks;      /* the sd of noise that players share: "north,south=0.5" */
  double noise;                   /* the sd of each player's own */
  unsigned long long seed;
  /* For a job with empty data: its rounds are drawn. */
  size_t rounds;
  const char *players;       /* a count, or names parted by commas; NULL for the parameters' */
  double presence;           /* the chance that a player is in a round */
  const char *const *draws;  /* columns, drawn for each row: "x=normal(0,1)" */
  const char *const *shared; /* the same, once for each round */
  size_t groups;             /* of those players, each playing by itself; 0 for one */
  /* In place of `noise`: a law, "t(3)"; or for one decision, shock or equation, "demand=0.3". */
  const char *const *noises;
  const nashfit_result *from; /* gives the parameters, noise and rounds that nothing else does */
} nashfit_simulation;

#define NASHFIT_SIMULATION_INIT \
  { sizeof(nashfit_simulation), NULL, NULL, NULL, 0, 1, 0, NULL, 1, NULL, NULL, 0, NULL, NULL }

/* Returns the job's table as CSV, with its decisions and outcomes filled in. `doubtful`, which may
 * be NULL, counts the rounds whose equilibrium is not isolated. */
NASHFIT_API nashfit_code nashfit_simulate(const nashfit_job *job,
                                          const nashfit_simulation *simulation, char **table,
                                          size_t *doubtful, nashfit_error *error);

#ifdef __cplusplus
}
#endif

#endif
