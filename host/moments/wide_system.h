/* A censored system under the wide law. u is the mean of ε given all that its group shows, and the
 * law's equations are the scores of its likelihood. Their slopes come from Louis's identity: the
 * mean slope given the component and the factor, plus a covariance over those. */
#ifndef NF_MOMENTS_WIDE_SYSTEM_H
#define NF_MOMENTS_WIDE_SYSTEM_H

#include "moments/posterior.h"

typedef struct nf_wide_system nf_wide_system;

/* A block's law as it was fitted, from which its rows start when they are linearised anew. */
typedef struct {
  nf_arena arena;
  nf_wide_law law; /* of size 0 until there is one */
  double *lambda, *covariates, *covariance, *tilts;
} nf_fitted_law;

/* Widens a system that has been evaluated under the normal law. `start` may be NULL. Returns NULL
 * if memory ran out. */
nf_wide_system *nf_wide_system_create(nf_censored *system, const nf_law_parts *parts,
                                      const nf_fitted_law *start, nf_arena *arena);
/* False if memory ran out. */
bool nf_wide_keep_law(const nf_wide_system *wide, nf_fitted_law *kept);

/* As nf_censored_evaluate. Returns the log-likelihood with its prior, or NaN. */
double nf_wide_evaluate(nf_wide_system *wide);

/* The same after moving λ to near that likelihood's maximum, for the other unknowns as they stand.
 * `*defined` says whether it has a value there. */
bool nf_wide_fit_law(nf_wide_system *wide, bool *defined, nf_error *error);

/* Of the last evaluation, without the prior. */
double nf_wide_likelihood(const nf_wide_system *wide);
nf_posterior *nf_posterior_of(nf_wide_system *wide);

#endif
