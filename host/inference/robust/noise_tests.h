/* Tests of what censored rows assume: noise that is normal, independent within a round, and of one
 * spread. Where they reject, they name the parts of a wider law. The last is of the mean, which
 * noise in the decisions bends. */
#ifndef NF_INFERENCE_ROBUST_NOISE_TESTS_H
#define NF_INFERENCE_ROBUST_NOISE_TESTS_H

#include "inference/robust/intervals.h"
#include "moments/noise_moments.h"

enum { NF_NORMALITY, NF_INDEPENDENCE, NF_EVEN_SPREAD, NF_STRAIGHT_MEAN, NF_NOISE_TESTS };

/* With room for the training rows, and the columns that the spread may follow. False if memory ran
 * out, as for the next. */
bool nf_noise_moments_create(const nf_game_view *view, const nf_arrangement *arrangement,
                             nf_arena *arena, nf_noise_moments *moments);

/* Of a fit under the law with these `parts`, which gains the one that is lacking most clearly, if
 * any is. It then refers to the arena and to the moments' columns. A test that does not apply has a
 * NaN p-value. The second is one-sided, since effects make residuals correlate negatively.
 * Instruments leave the estimate short of the likelihood's maximum, and its error shows as a
 * correlation of rivals' noise: `*shortfall` is the log-likelihood that this costs. */
bool nf_test_noise(const nf_game_view *view, const nf_arrangement *arrangement,
                   const nf_panel_structure *structure, const nf_noise_moments *moments,
                   nf_arena *arena, nf_test tests[NF_NOISE_TESTS], nf_law_parts *parts,
                   double *shortfall);

#endif
