/* Where the test for player effects rejects, the model gains them. */
#ifndef NF_FIT_PLAYER_EFFECTS_H
#define NF_FIT_PLAYER_EFFECTS_H

#include "estimators/estimator.h"
#include "fit/inputs.h"

/* Gives each decision's intercept a value for each player, or a linear model that has none a new
 * parameter, and compiles the model again. It leaves alone an intercept that has a `by` of its own.
 * `*added` says whether it changed the model, whose new parts go in the draft's arena. */
bool nf_add_player_effects(const nf_estimate *estimate, nf_inputs *inputs, const nf_draft *draft,
                           bool *added, nf_error *error);

#endif
