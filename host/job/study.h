/* A job on its way to a Result: panel, game, regressions, replicates, estimates, forecasts. */
#ifndef NF_JOB_STUDY_H
#define NF_JOB_STUDY_H

#include "estimate/correlation.h"
#include "estimate/ensembles.h"
#include "estimate/forecast.h"
#include "estimate/iv.h"
#include "estimate/match.h"
#include "game/load.h"
#include "job/backends.h"
#include "job/job.h"
#include "job/settings.h"

/* One estimator's answer. */
typedef struct {
  double *beta;            /* [columns], block after block; NULL if it was not computed */
  const nf_spread *spread; /* the bootstrap's, on the estimators that carry it */
  bool is_ensemble;        /* its bias against cFGLS is reported */
  uint8_t *status; /* [columns]: an nf_status that stands before the usual ones; may be NULL */
  nf_forecast forecast;
} nf_answer;

/* Start from a zeroed one, and free it even after a failure. */
typedef struct {
  nf_arena arena;
  nf_arena *kept;    /* the Result's */
  pb_result *result; /* grows as the stages end */
  nf_crew crew;

  nf_settings settings;
  nf_rules rules;
  nf_panel panel;
  nf_reading reading;
  nf_game game;
  nf_regression *regressions; /* [pools] */
  nf_history history;

  nf_system system;
  nf_replicates replicates;
  nf_spread spread;
  nf_linearised iv;
  nf_first_stage *first_stages; /* [pools] */
  nf_match match;
  nf_estimator best; /* what NF_BEST stands for */
  nf_answer answers[NF_ESTIMATORS];
  nf_forecast last, mean;

  /* Copies in `kept`. */
  char **player_names, **pool_names;
} nf_study;

/* prepare.c: everything that can find fault with the input, up to the regressions. */
bool nf_study_prepare(const pb_job *job, nf_arena *kept, nf_study *study, nf_error *error);
void nf_study_free(nf_study *study);

/* fit.c: the one function that turns a Job into a Result. A NULL engine is chosen by the options.
 * A caller that is done with the job may name its arena as `spent`: the data's text, often the
 * largest thing in memory, is then freed once it has been read. */
bool nf_job_run(const pb_job *job, nf_arena *spent, const nashfit_options *options,
                const nf_engine *engine, nashfit_result **result, nf_error *error);

/* estimates.c: fills the answers of the paper's five. */
bool nf_study_fit_paper(nf_study *study, const nf_engine *engine, int device, double *clock,
                        nf_error *error);
bool nf_study_run_engine(nf_study *study, const nf_system *system, const nf_problem *problem,
                         const nf_engine *engine, int device, nf_replicates *replicates,
                         nf_error *error);
/* As nf_spread_parameters gives it; NULL if memory ran out. */
double *nf_study_theta(const nf_study *study, const double *beta, nf_arena *arena);
/* Adds the time since `*clock` to the Result, and moves the clock. */
void nf_study_time(nf_study *study, const char *stage, double *clock);

/* coalitions.c: needs the replicates and the five base estimators. */
bool nf_study_correlate(nf_study *study, nf_error *error);

/* unbiased.c: iv, match and best, as far as they are wanted; and the two fits alone. */
bool nf_study_go_beyond(nf_study *study, const nf_engine *engine, int device, double *clock,
                        nf_error *error);
bool nf_study_fit_iv(nf_study *study, nf_error *error);
bool nf_study_start_match(nf_study *study, bool thorough, nf_error *error);

typedef struct {
  nf_estimator best;
  nf_shrinkage shrinkage;
} nf_choice;

/* validation.c */
bool nf_study_validate(nf_study *study, nf_choice *choice, nf_error *error);

/* record.c, surfaces.c and warnings.c write the Result. A failed allocation shows in the kept
 * arena. */
void nf_study_record(nf_study *study);
void nf_study_record_replicates(nf_study *study, nf_estimator estimator, const nf_replicates *all);
bool nf_study_record_regrets(nf_study *study, nf_error *error);
void nf_study_record_surfaces(nf_study *study);
nf_status nf_study_status(const nf_study *study, nf_estimator estimator, size_t pool,
                          int parameter);
void nf_study_warn_of_input(nf_study *study);
void nf_study_warn_of_fit(nf_study *study);
void nf_study_warn(nf_study *study, const char *format, ...) NF_PRINTF(2, 3);

#endif
