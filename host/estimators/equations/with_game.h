/* The equations and the game on all rounds: in turn, or together under `gmm.joint`. */
#ifndef NF_ESTIMATORS_EQUATIONS_WITH_GAME_H
#define NF_ESTIMATORS_EQUATIONS_WITH_GAME_H

#include "estimators/estimator.h"

/* `fit_game` fits the game with the equations' values held. Where only the held-out rounds admit no
 * fit, the request's own stand in, and `*refusal` says why. */
bool nf_fit_with_equations(const nf_request *request, nf_fit_function fit_game, nf_arena *arena,
                           nf_estimate *estimate, const char **refusal, nf_error *error);

#endif
