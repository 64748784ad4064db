/* Whether a block lacks its players' intercepts, where they have slopes of their own or a censored
 * decision is lagged.
 *
 * Such slopes take up whatever lasts in a player's noise, and bias the shared parameters that bend
 * them. With l what a player's own columns leave of a constant, its score lᵀu should be noise. */
#ifndef NF_INFERENCE_ROBUST_PLAYER_EFFECTS_H
#define NF_INFERENCE_ROBUST_PLAYER_EFFECTS_H

#include "inference/robust/intervals.h"
#include "moments/gmm.h"

/* An F test of those scores, for a block that has been solved. Its subject is the first such slope,
 * or the lag's. Where it does not apply, `test` is left as it is. False if memory ran out. */
bool nf_test_player_effects(const nf_game *game, const bool *lags_a_decision, const nf_gmm *gmm,
                            nf_test *test);

/* The first block's test that rejects, or NULL. The intervals may be NULL. */
const nf_test *nf_rejected_player_effects(const nf_intervals *intervals, size_t blocks);

#endif
