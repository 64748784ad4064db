/* A block's rows with the noise that is expected of them, linearised about θ: noise ≈ y − x·θ.
 *
 * A decision on its bound has a multiplier of its own, so its residual r says only that the noise
 * was at most r. One on a kink limits the noise from both sides. Each enters with the noise's mean
 * given that, under normal noise. */
#ifndef NF_ESTIMATORS_IV_EXPECTED_H
#define NF_ESTIMATORS_IV_EXPECTED_H

#include "regress/regression.h"

typedef struct {
  const nf_regression *r;
  double *x, *y, *noise; /* by the stationarity rows, with x of the parameters alone */
  double sigma[NF_MAX_DECISIONS];
  double *moved; /* or NULL: how far the effects have moved each row from least squares' */
} nf_expected;

/* With the rows as they are. False if memory ran out. */
bool nf_expected_create(const nf_regression *regression, nf_arena *arena, nf_expected *expected);

/* σ also takes a damped step. No slope is below `least_slope`. Says whether any row is censored. */
bool nf_expect_noise(nf_expected *expected, const double *theta, double least_slope);

/* Lets the effects take up what they can of the noise, and adds that to `effect_offset`, the block's own.
 * Returns its length, or NaN if memory ran out. */
double nf_expected_move_effects(nf_expected *expected, double *effect_offset, nf_arena *arena);

#endif
