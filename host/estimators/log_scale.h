/* Factors whose error is multiplicative. Where a cost k stands before exp(γx), the values that fit
 * lie along a curve that is straight in log k, so intervals and replicates belong on that scale.
 * The choice goes by how well the linearised residual foretells the real one two standard errors
 * away (Bates and Watts's parameter-effects curvature). */
#ifndef NF_ESTIMATORS_LOG_SCALE_H
#define NF_ESTIMATORS_LOG_SCALE_H

#include "estimators/estimator.h"

/* Marks those of the model's parameters. `sample` is linearised at the fit. */
bool nf_choose_log_scale(const nf_sample *sample, const nf_linearised *fit,
                         const nf_uncertainty *uncertainties, bool *logarithmic, nf_error *error);

/* Before replicates are drawn: moves the intervals to that scale, and lifts the local fits' bounds,
 * which would cut the linear draws short. False if memory ran out. */
bool nf_enter_log_scale(const bool *logarithmic, nf_linearised *fit, nf_intervals *intervals);
/* Afterwards: moves the replicates. */
void nf_leave_log_scale(const bool *logarithmic, const double *values,
                        const nf_resampled *resampled);

#endif
