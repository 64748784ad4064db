/* Joint or two-step GMM in the place of one-step fits, which keep their tests and their noise. */
#ifndef NF_ESTIMATORS_EFFICIENT_ADOPT_H
#define NF_ESTIMATORS_EFFICIENT_ADOPT_H

#include "estimators/efficient/minimise.h"

/* Gives the estimates, which are laid out as the fit's parts, its values, and unless the request
 * wants values only, its intervals and replicates. */
bool nf_adopt_weighed_fit(const nf_request *request, const nf_weighed_fit *fit,
                          nf_estimate *const *estimates, nf_arena *arena, nf_error *error);

/* Turns one fit into two-step GMM. */
bool nf_take_second_step(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                         nf_error *error);

#endif
