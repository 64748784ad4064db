/* The variance of an estimate that holds other estimates α (Murphy and Topel's correction):
 *
 *     ψ = ψ_own + K ψ_α,    K = dθ/dα.
 *
 * K comes from repeating the fit with each α moved both ways, so it holds for any estimator, with
 * bounds, effects and nonlinear parameters. */
#ifndef NF_ESTIMATORS_EQUATIONS_PROPAGATION_H
#define NF_ESTIMATORS_EQUATIONS_PROPAGATION_H

#include "estimators/estimator.h"

/* Replaces the estimate that `fit` made for the request by one whose intervals, tests and
 * replicates allow for that. One without intervals of its own stays. */
bool nf_add_held_variance(const nf_request *request, nf_fit_function fit, nf_arena *arena,
                          nf_estimate *estimate, nf_error *error);

#endif
