/* Which rows the model's aggregates read. The condition of `where` does not count. */
#ifndef NF_GAME_SIGHT_H
#define NF_GAME_SIGHT_H

#include "game/game.h"

/* Whether any does. True if memory ran out. */
bool nf_has_aggregates(const nf_compiled_model *compiled);

/* Of the rows that are `out`, those that the aggregates of the others' decisions read, [rows]. NULL
 * if memory ran out. */
bool *nf_mark_seen(const nf_game *game, const bool *out, nf_arena *arena);

#endif
