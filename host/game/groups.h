/* The groups that sum_by goes over, each known by its first row in the round. */
#ifndef NF_GAME_GROUPS_H
#define NF_GAME_GROUPS_H

#include "game/game.h"

/* These two are false if memory ran out. The second needs every grouping's leaders. */
bool nf_find_leaders(nf_game *game, int grouping, nf_arena *arena);
bool nf_intersect_groups(nf_game *game, nf_arena *arena);

/* That the groups lie within each other as the derivatives assume. */
bool nf_check_nesting(const nf_game *game, nf_error *error);

#endif
