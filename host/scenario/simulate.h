/* Data from known parameters and drawn noise. equilibrium/simulation.h says how it is made. */
#ifndef NF_SCENARIO_SIMULATE_H
#define NF_SCENARIO_SIMULATE_H

#include "base/text.h"
#include "scenario/synthetic/plan.h"

/* Writes the data with its decisions and outcomes filled in. `doubtful` counts the rounds whose
 * equilibrium is not isolated; a round without one is an error. */
bool nf_simulate(const nf_simulation_plan *plan, nf_text *out, size_t *doubtful, nf_error *error);

#endif
