/* The variance of GMM on a stack. */
#ifndef NF_ESTIMATORS_EFFICIENT_VARIANCE_H
#define NF_ESTIMATORS_EFFICIENT_VARIANCE_H

#include "estimators/efficient/minimise.h"

/* `samples` are its parts'. False if memory ran out. */
bool nf_stack_variance(const nf_weighed_fit *fit, const nf_sample *const *samples, nf_arena *arena,
                       nf_uncertainty *uncertainty);

#endif
