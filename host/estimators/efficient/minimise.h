/* GMM on a stack of moments. */
#ifndef NF_ESTIMATORS_EFFICIENT_MINIMISE_H
#define NF_ESTIMATORS_EFFICIENT_MINIMISE_H

#include "estimators/efficient/stack.h"

/* Start from a zeroed one, free it even after a failure, and do not move it. */
typedef struct {
  nf_stack stack;     /* evaluated at the answer */
  nf_block_fit local; /* of the weighted moments, linearised there */
  nf_summary end;     /* its value is their squared norm, which after a second step is Hansen's J */
} nf_weighed_fit;

/* From one-step fits. The first step weighs by (ZᵀZ)⁻¹, and a second by the moments' covariance. */
bool nf_minimise_moments(nf_estimate *const *estimates, size_t count, int steps,
                         const nf_parallel *parallel, nf_weighed_fit *fit, nf_error *error);
void nf_weighed_fit_free(nf_weighed_fit *fit);

#endif
