/* Equilibria from known parameters, with noise in the marginal utility. */
#ifndef NF_SCENARIO_SIMULATE_H
#define NF_SCENARIO_SIMULATE_H

#include "base/pair.h"
#include "message/message.h"

typedef struct {
  const pb_job *job;              /* its data holds the rounds, players and covariates */
  const nashfit_file *parameters; /* a table with a row for each player or pool; may be NULL */
  nf_pairs values;                /* parameters for every player, and constants */
  nf_pairs shocks; /* players parted by commas, and the sd of a shock that they share */
  double noise;    /* sd */
  uint64_t seed;
} nf_simulation_plan;

/* Writes the data with its decisions filled in. `doubtful` counts the rounds whose equilibrium is
 * not isolated; a round without one is an error. */
bool nf_simulate(const nf_simulation_plan *simulation, nf_text *out, size_t *doubtful,
                 nf_error *error);

#endif
