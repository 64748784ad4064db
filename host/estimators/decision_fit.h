/* Least squares of the decisions on their equilibrium, or two-stage least squares if the model has
 * instruments, censored on the bounds. */
#ifndef NF_ESTIMATORS_DECISION_FIT_H
#define NF_ESTIMATORS_DECISION_FIT_H

#include "estimators/moment_fit.h"

/* On the first `rounds`. The estimate is made anew, with a
 * sample and a layout of its own; its `own_sample` must be freed even after a failure. */
bool nf_fit_decisions(const nf_request *request, size_t rounds, nf_starts starts, nf_arena *arena,
                      nf_estimate *estimate, nf_error *error);

#endif
