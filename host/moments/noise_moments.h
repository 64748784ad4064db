/* Conditional moments that have the mean 0 if the noise is normal, for the tests of Chesher and
 * Irish's kind. They are bounded, which keeps a test's level better than third and fourth powers
 * do:
 *
 *     P(ε ≤ c·σ | what holds the decision) − Φ(c),    for a few cuts c. */
#ifndef NF_MOMENTS_NOISE_MOMENTS_H
#define NF_MOMENTS_NOISE_MOMENTS_H

#include "moments/gmm.h"

enum { NF_NOISE_CUTS = 4 };

/* By the panel's rows. Blocks without censored rows leave theirs at 0. */
typedef struct {
  double *cuts; /* [rows][NF_NOISE_CUTS]: summed over the decisions, less their fit by the scores */
  double *standard; /* [rows][decisions]: u/σ */
} nf_noise_moments;

/* Of a solved block. False if memory ran out. */
bool nf_noise_moments_add(const nf_gmm *gmm, const nf_noise_moments *moments);

#endif
