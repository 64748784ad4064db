/* Conditional moments that have the mean 0 if the noise is normal, for the tests of Chesher and
 * Irish's kind. They are bounded, which keeps a test's level better than third and fourth powers
 * do:
 *
 *     P(ε ≤ c·σ | what holds the decision) − Φ(c),    for a few cuts c.
 *
 * If it has one spread, so has the score of its scale times any exogenous column. */
#ifndef NF_MOMENTS_NOISE_MOMENTS_H
#define NF_MOMENTS_NOISE_MOMENTS_H

#include "moments/gmm.h"

enum {
  NF_NOISE_CUTS = 4,
  NF_SCALE_MOMENT = NF_NOISE_CUTS,
  NF_BEND_MOMENT,
  NF_FIRST_SPREAD_MOMENT,
  NF_MOST_PULLS = 4
};

/* By the panel's rows. Blocks without censored rows leave theirs at 0. */
typedef struct {
  size_t column_count;
  const double *columns; /* [rows][column_count], standardised */
  /* For each row: the cuts' moments, summed over the decisions; the scale's score; u times the
   * square of the fitted index, as in Ramsey's RESET; and the scale's score times each column. All
   * but that score are less their fit by the estimate's scores. */
  double *values;
  double *standard; /* [rows][decisions]: u/σ */
  /* For the block's first columns that hold decisions, whose errors make u correlate: the row's
   * part in that parameter's error, and then −∂(u/σ)/∂θ. [rows][pull_count][1 + decisions] */
  size_t pull_count;
  double *pulls;
  bool only_independence; /* is to be tested */
} nf_noise_moments;

/* Of a solved block. False if memory ran out. */
bool nf_noise_moments_add(const nf_gmm *gmm, const nf_noise_moments *moments);

#endif
