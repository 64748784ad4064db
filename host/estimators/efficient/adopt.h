/* Joint or two-step GMM in the place of one-step fits, which keep their tests and their noise. */
#ifndef NF_ESTIMATORS_EFFICIENT_ADOPT_H
#define NF_ESTIMATORS_EFFICIENT_ADOPT_H

#include "estimators/efficient/minimise.h"

/* Replaces the estimates, which are the fit's parts, by ones with its values, and unless the
 * request wants values only, its intervals and replicates. `held`, which later parts hold, follows.
 */
bool nf_adopt_weighed_fit(const nf_request *request, const nf_weighed_fit *fit,
                          nf_estimate *const *estimates, double *held, nf_arena *arena,
                          nf_error *error);

/* Turns one fit into two-step GMM. */
bool nf_take_second_step(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                         nf_error *error);

#endif
