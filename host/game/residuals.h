/* The least shocks under which the data is an equilibrium for given parameters. */
#ifndef NF_GAME_RESIDUALS_H
#define NF_GAME_RESIDUALS_H

#include "base/parallel.h"
#include "game/game.h"

/* Of rounds 0..end_round−1, into [rows][decisions]. NaN in a row that does not choose. */
bool nf_find_residuals(const nf_game *game, const double *theta, size_t end_round,
                       const nf_crew *crew, double *shocks, nf_error *error);

#endif
