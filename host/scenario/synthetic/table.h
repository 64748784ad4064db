/* The table that a simulation writes. */
#ifndef NF_SCENARIO_SYNTHETIC_TABLE_H
#define NF_SCENARIO_SYNTHETIC_TABLE_H

#include "base/text.h"
#include "scenario/synthetic/plan.h"

/* The data's columns; then the decisions and outcomes that it lacked; then `true_NAME` for each
 * parameter that is `drawn`. Its rows keep their order. */
bool nf_write_synthetic_table(nf_synthesis *synthesis, const nf_simulation *played,
                              const double *theta, const bool *drawn, nf_text *out,
                              nf_error *error);

#endif
