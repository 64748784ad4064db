/* `match`: the parameters whose equilibria best forecast the training rounds.
 *
 *     minimise Σ (forecast − observed)² + ridge·‖θ − start‖²_G + weight·Σ_k M_k (θ_k − target_k)²
 *
 * G is the Gram matrix of θ's direct effects on the decisions and M its diagonal, which makes both
 * factors pure numbers. `ridge` is faint, and stops drift where the data leave θ free. The rest is
 * the shrinkage. */
#ifndef NF_ESTIMATORS_MATCH_SEARCH_H
#define NF_ESTIMATORS_MATCH_SEARCH_H

#include "estimators/match/descent.h"

/* For a final fit, and for a fold's. */
#define NF_FULL_EFFORT ((nf_match_effort){3, 1e-3, 0})
nf_match_effort nf_fold_effort(const nf_sample *sample);

/* Fits without shrinkage, from the best of several starts made from cOLS and iv. `effect_offset` is
 * that of the effects. */
bool nf_match_start(const nf_sample *sample, const double *cols, const double *iv,
                    const double *effect_offset, nf_match_effort effort,
                    const nf_parallel *parallel, nf_search *match, nf_error *error);

/* Refits from where it stands, or for another target from the fit without shrinkage. */
bool nf_match_shrink(nf_search *match, nf_shrinkage shrinkage, nf_error *error);

#endif
