/* What a simulation is asked, and the game that it plays. */
#ifndef NF_SCENARIO_SYNTHETIC_PLAN_H
#define NF_SCENARIO_SYNTHETIC_PLAN_H

#include "base/pair.h"
#include "message/message.h"
#include "scenario/scenario.h"

typedef struct {
  const pb_job *job;    /* its data holds the rounds, players and covariates */
  const pb_result *fit; /* gives the parameters and the noise that nothing else does; or NULL */
  const nashfit_file *parameters; /* a table with a row for each player or pool; may be NULL */
  nf_pairs values;                /* constants, and parameters: one value for all, or a law */
  /* The sd or the law of a decision's noise, a shock or an equation's residual. A NULL name stands
   * for all that no other names. */
  nf_pairs noises;
  nf_pairs shocks; /* players parted by commas, and the sd of a shock that they share */
  uint64_t seed;
} nf_simulation_plan;

typedef struct {
  const nf_simulation_plan *plan;
  nf_scenario scenario; /* its arena also holds the rest */
  nf_table table;
  nf_aliases aliases;
  const char *estimator; /* of the fit, the one that gives the parameters */
} nf_synthesis;

#endif
