/* The rows' weights in a fit: columns.weight, times 2^(−age / half-life). */
#ifndef NF_GAME_WEIGHTS_H
#define NF_GAME_WEIGHTS_H

#include "game/game.h"

/* In half-lives. Older rounds are left out, and the recent ones hold 7/8 of the weight. */
enum { NF_OLDEST_FITTED = 20, NF_RECENT = 3 };

/* After validation: sets the weights that the model has. */
bool nf_game_weigh(nf_game *game, nf_arena *arena, nf_error *error);

/* With a half-life, weighs the rows anew for the game's training rounds, and takes those that are
 * too old from `fitted`. False if memory ran out. */
bool nf_game_discount(nf_game *game, nf_arena *arena);

/* Whether a training round shows the noise as it is now. */
static inline bool nf_is_recent(const nf_game *game, size_t round) {
  return game->half_life == 0 || game->age[round] <= NF_RECENT * game->half_life;
}

/* Marks the rows of rounds that no fit on the first `rounds` or more would read, [rows]. NULL if
 * memory ran out. */
bool *nf_mark_old_rows(const nf_panel *panel, size_t rounds, double half_life, nf_arena *arena);

#endif
