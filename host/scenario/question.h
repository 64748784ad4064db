/* What is asked of a stored fit, and the fit laid out to answer it. */
#ifndef NF_SCENARIO_QUESTION_H
#define NF_SCENARIO_QUESTION_H

#include "base/pair.h"
#include "base/parallel.h"
#include "forecast/persistence.h"
#include "message/message.h"
#include "scenario/scenario.h"

/* Sets, adds to or multiplies a constant or a column. A decision's column changes only in
 * the fixed rows, since the others are solved for. */
typedef struct {
  const char *name;
  char operation; /* '=', '+' or '*' */
  double number;
  const double *values; /* [rows], from a formula; or NULL for the number */
} nf_change;

typedef struct {
  const pb_result *result;
  nashfit_file data;
  const char *estimator;       /* NULL for the result's lead */
  const char *objective;       /* may be NULL */
  const char *grouping;        /* the column that the summary goes by, or NULL for the players */
  const nashfit_file *network; /* other links than the fit's, or NULL */
  nf_pairs changes;            /* NAME=V, NAME+=V or NAME*=V, where V is a number or a formula */
  nf_pairs pins;               /* PLAYER=V, with a value for each decision */
  nf_pairs keys;               /* KEY=VALUE for `where` and under `format`: how to read the data */
  bool keep_residuals;
  size_t replicates; /* at most this many */
  nf_parallel parallel;
} nf_question;

/* Start from a zeroed one, and free it even after a failure. */
typedef struct {
  nf_question question;
  nf_scenario base; /* nothing changed; its arena also holds the rest */
  nf_scenario changed;
  pb_model *model; /* the fit's, without what it says of its own file */
  nf_purpose purpose;
  nf_panel panel;            /* as it was read */
  const nf_network *network; /* after the change */
  const char *estimator;
  size_t draws;                      /* the estimate itself, then its replicates */
  double *thetas;                    /* [draws][the game's theta_size] */
  const nf_persistence *persistence; /* or NULL */
  bool robust;                       /* the replicates are those of iv or match */
  bool *unmeasured; /* [theta_size]: it has no variance, so its rounds get no interval */
  nf_text notes;    /* what a reader of the answer must know, a line for each */
  double *pinned;   /* [players][decisions] */
  nf_change *changes;
  size_t change_count;
} nf_what_if;

#endif
