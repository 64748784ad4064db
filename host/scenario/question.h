/* What is asked of a stored fit, and the fit laid out to answer it. */
#ifndef NF_SCENARIO_QUESTION_H
#define NF_SCENARIO_QUESTION_H

#include <string.h>

#include "base/pair.h"
#include "base/parallel.h"
#include "forecast/persistence.h"
#include "message/message.h"
#include "scenario/scenario.h"
#include "scenario/shocks/draws.h"

/* Sets, adds to or multiplies what has that name. A decision's column changes only in the fixed
 * rows, since the others are solved for. */
typedef struct {
  const char *name;
  char operation; /* '=', '+' or '*' */
  double number;
  const char *formula; /* or NULL for the number */
} nf_change;

typedef enum { NF_ZERO_SHOCKS, NF_DRAWN_SHOCKS, NF_KEPT_SHOCKS } nf_shock_mode;

typedef struct {
  const pb_result *result;
  nashfit_file data;
  const nashfit_file *after;             /* the same rows as they are after a change, or NULL */
  const char *estimator, *shocks, *lags; /* NULL for the defaults */
  const char *objective;                 /* may be NULL */
  const char *const *levers;             /* with it: the names that a design sets */
  size_t lever_count;
  const char *grouping;        /* the column that the summary goes by, or NULL for the players */
  const nashfit_file *network; /* other links than the fit's, or NULL */
  nf_pairs changes;            /* NAME=V, NAME+=V or NAME*=V, where V is a number or a formula */
  nf_pairs baseline;           /* the same, made both before and after */
  nf_pairs pins;               /* PLAYER=V, with a value for each decision */
  nf_pairs keys;               /* KEY=VALUE for `where` and under `format`: how to read the data */

  bool has_fitted_data; /* the data is the fit's own file, and is read as it was then */
  bool summarises;
  double confidence; /* 0 for the fit's, until the what-if is open */
  size_t replicates; /* at most this many */
  nf_parallel parallel;
} nf_question;

/* Start from a zeroed one, and free it even after a failure. */
typedef struct {
  nf_question question;
  nf_scenario base; /* nothing changed; its arena also holds the rest */
  nf_scenario changed;
  nf_scenario between[3];    /* the steps to it */
  const nf_scenario *before; /* the base, with the baseline if there is one */
  pb_model *model;           /* the fit's, without what it says of its own file */
  nf_purpose purpose;
  nf_panel panel; /* as it was read */
  nf_panel other; /* the table after the change, if there is one */
  nf_aliases aliases;
  const nf_network *network; /* after the change */
  const char *estimator;
  size_t draws;                      /* the estimate itself, then its replicates */
  size_t probes;                     /* NF_PROBES more after those, or none */
  double *thetas;                    /* [draws + probes][the game's theta_size] */
  const nf_persistence *persistence; /* or NULL */
  bool robust;                       /* the replicates are those of structural, iv or match */
  const double *weights;             /* [rows], in the means */
  nf_text notes;                     /* what a reader of the answer must know, a line for each */
  nf_status doubt;                   /* of the estimates: not converged, weak, or ok */
  bool idle;                         /* a note says that a change does nothing */
  double *pinned;                    /* [players][decisions] */
  nf_shock_mode mode;
  bool simulates_lags;
  nf_shock_law law;
  nf_shock_draws shocks;
  nf_change *changes; /* the baseline's, and then the others */
  nf_names columns;   /* of the model as it was fitted */
} nf_what_if;

/* No step, which shows what a replicate's shortcuts do by themselves; a step along the fit's free
 * direction; one of its size along another; and one in the parameters without a standard error. */
enum { NF_STILL_PROBE, NF_FREE_PROBE, NF_OTHER_PROBE, NF_UNMEASURED_PROBE, NF_PROBES };

static inline bool nf_changes_anything(const nf_question *question) {
  return question->changes.count > 0 || question->pins.count > 0 || question->network ||
         question->after;
}

/* Whether it asks about other rounds than the table's own, and so is no plain forecast. */
static inline bool nf_is_counterfactual(const nf_question *question) {
  return nf_changes_anything(question) || question->objective || question->baseline.count > 0;
}

#define NF_STORED_MODEL ((nf_source){"the stored model", NULL})

/* For the doors that also call the shocks "keep" by the name keep-residuals. */
static inline bool nf_keep_shocks(const char **shocks, nf_error *error) {
  if (*shocks && strcmp(*shocks, "keep") != 0)
    return nf_reject(error, "--keep-residuals is --shocks keep, and cannot go with --shocks %.40s",
                     *shocks);
  *shocks = "keep";
  return true;
}

#endif
