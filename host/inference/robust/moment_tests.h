/* Tests on the instruments' moments, with the data's dependence: the effective F, Anderson and
 * Rubin's test, and Hansen's J. */
#ifndef NF_INFERENCE_ROBUST_MOMENT_TESTS_H
#define NF_INFERENCE_ROBUST_MOMENT_TESTS_H

#include "inference/robust/intervals.h"

/* The rows, with X in the free coordinates and the instruments turned so that their first `free`
 * columns are X's fitted values. The others are spare. */
typedef struct {
  size_t observations, components, count, free;
  const double *z;        /* [rows][count], orthonormal */
  const double *scores;   /* the same, as they multiply the noise: see nf_influence */
  const double *leverage; /* the same, for the jackknife of their fit */
  const double *x;        /* [rows][free] */
  const double *errors;   /* the same: what the instruments leave of its instrumented columns */
  const double *noise;    /* [rows], orthogonal to the fitted values */
  double inflation;       /* by which it was lengthened, for what effects took of it */
  const nf_dependence *dependence;
  const double *left_out[2]; /* each way's nf_leave_out_instruments of the scores, or NULL */
} nf_moments;

/* Before that many contrasts are tested. If they are enough to repay it, the jackknife's parts are
 * factored once for all. False if memory ran out. */
bool nf_prepare_contrasts(nf_moments *moments, int contrasts, nf_arena *arena);

/* For one contrast of the coordinates, with the others fitted: the moments that are left are
 * (−reach × shift, spare…), where `distance` is the contrast's distance from its estimate. */
typedef struct {
  size_t size, degrees;
  double strength;
  double *spare; /* [size], after a first 0 */
  double *noise, *both,
      *slope; /* [size][size]: their variance is noise − shift·both + shift²·slope */
  double *work;
} nf_contrast_moments;

/* Without `whole`, it serves only nf_effective_f. False if memory ran out. */
bool nf_contrast_moments_build(const nf_moments *moments, const double *contrast, bool whole,
                               nf_arena *arena, nf_contrast_moments *profile);

/* Montiel Olea and Pflueger's, of the contrast's column given the others, as Sanderson and
 * Windmeijer take it. */
nf_test nf_effective_f(const nf_contrast_moments *profile);
nf_test nf_anderson_rubin(const nf_contrast_moments *profile, double distance);
/* The least and the greatest shift within `range` that the test accepts. `unit` is a shift of
 * ordinary size. False if it accepts none. */
bool nf_anderson_rubin_set(const nf_contrast_moments *profile, double alpha, double unit,
                           const double range[2], double set[2]);

/* Nagar's bias of 2SLS, into a zeroed `bias`, [free]: the covariance, over the first way's parts,
 * of the spare instruments' moments with their first-stage errors. False if memory ran out. */
bool nf_many_instrument_bias(const nf_moments *moments, nf_arena *arena, double *bias);

/* Its figures are NaN where the variance has too few degrees of freedom. */
bool nf_hansen_j(const nf_moments *moments, nf_arena *arena, nf_test *test);

#endif
