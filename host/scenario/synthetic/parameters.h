/* A simulation's parameters: from a fit, then from a table, then from what is set. */
#ifndef NF_SCENARIO_SYNTHETIC_PARAMETERS_H
#define NF_SCENARIO_SYNTHETIC_PARAMETERS_H

#include "scenario/synthetic/plan.h"

/* Before compiling: sets the constants, and gives each player its own value of a shared parameter
 * that is drawn. */
bool nf_set_in_model(const nf_simulation_plan *plan, pb_model *model, nf_error *error);

/* `drawn` is [parameters]: whether a law gave its values. NULL on failure. */
double *nf_synthetic_theta(nf_synthesis *synthesis, bool *drawn, nf_error *error);

#endif
