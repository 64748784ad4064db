/* A lagged decision may come as a column of its own, which the formulas cannot show. */
#ifndef NF_GAME_LAG_COLUMNS_H
#define NF_GAME_LAG_COLUMNS_H

#include "game/game.h"

/* Marks the columns, [columns], that are all but exactly linear in the decisions of the player's
 * last row and the sum or mean of that row's round. NULL if there are none, or memory ran out. */
const bool *nf_find_lag_columns(const nf_game *game, nf_arena *arena);

/* Whether the formula holds a lagged decision, in either way. */
bool nf_lags_a_decision(const nf_game *game, int root);

#endif
