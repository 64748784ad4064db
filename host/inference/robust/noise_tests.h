/* Tests of what censored rows assume: that the noise is normal, and independent within a round. */
#ifndef NF_INFERENCE_ROBUST_NOISE_TESTS_H
#define NF_INFERENCE_ROBUST_NOISE_TESTS_H

#include "inference/robust/intervals.h"
#include "moments/noise_moments.h"

enum { NF_NORMALITY, NF_INDEPENDENCE, NF_NOISE_TESTS };

/* Over the game's training rows. A test that does not apply has a NaN p-value. The second is
 * one-sided, since effects make residuals correlate negatively. False if memory ran out. */
bool nf_test_noise(const nf_game_view *view, const nf_panel_structure *structure,
                   const nf_noise_moments *moments, nf_test tests[NF_NOISE_TESTS]);

#endif
