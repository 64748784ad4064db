/* Binding compiled model to a panel. */
#ifndef NF_GAME_BIND_H
#define NF_GAME_BIND_H

#include "game/game.h"

/* Only what formulas of the data read: columns, groups and lags. With `cook`, the panel's computed
 * columns are filled in on the way. */
bool nf_game_bind_data(const nf_compiled_model *compiled, const nf_panel *panel, bool cook,
                       nf_arena *arena, nf_game *game, nf_error *error);

/* That, and the roles and the parameters' levels. Those are `like`'s, unless it is NULL. */
bool nf_game_bind(const nf_compiled_model *compiled, const nf_panel *panel, const nf_game *like,
                  nf_arena *arena, nf_game *game, nf_error *error);

/* Each row's place in its player's own sequence. NULL if memory ran out. */
uint32_t *nf_count_positions(const nf_panel *panel, nf_arena *arena);

/* How many of that many rounds the model keeps for forecasts. */
size_t nf_count_held_out(const pb_model *model, size_t rounds);

/* A failed allocation shows in the arena. */
nf_levels nf_pool_levels(const nf_panel *panel, nf_arena *arena);

#endif
