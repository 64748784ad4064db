#ifndef NF_ESTIMATORS_STATUS_H
#define NF_ESTIMATORS_STATUS_H

#include "estimators/estimator.h"

/* The status of a pool's parameter k: the estimator's own, or what holds for any estimate. */
nf_status nf_estimate_status(const nf_sample *sample, const nf_estimate *estimate, size_t pool,
                             int k);

/* How many of its values are unidentified, did not converge, or fit exactly. */
size_t nf_count_failures(const nf_estimate *estimate);

/* Marks the parameters, [the model's], of which some effect lies beyond a bound. Says whether one
 * does. */
bool nf_mark_broken_bounds(const nf_estimate *estimate, bool *binding);

#endif
