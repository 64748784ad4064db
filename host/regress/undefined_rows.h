/* Noise in the decisions can take one to where the conditions have no value, as to a bound at which
 * the utility's slope is infinite. */
#ifndef NF_REGRESS_UNDEFINED_ROWS_H
#define NF_REGRESS_UNDEFINED_ROWS_H

#include "game/view.h"

/* `*rows` marks those whose conditions fail through a decision at most of the model's starts. It is
 * NULL if there are none. False if memory ran out. */
bool nf_find_undefined_rows(const nf_game_view *view, nf_arena *arena, const bool **rows);

#endif
