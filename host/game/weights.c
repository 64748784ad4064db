#include "game/weights.h"

#include <string.h>

/* Stands for a weight of 0, which rows are divided by. */
#define LEAST_WEIGHT 1e-30

static const uint32_t *ages_of(const nf_panel *panel, size_t rounds, nf_arena *arena) {
  uint32_t *age = nf_panel_periods(panel, rounds, arena);
  uint32_t last = 0;
  for (size_t round = 0; age && round < rounds; round++)
    last = age[round] > last ? age[round] : last;
  for (size_t round = 0; age && round < rounds; round++) age[round] = last - age[round];
  return age;
}

bool *nf_mark_old_rows(const nf_panel *panel, size_t rounds, double half_life, nf_arena *arena) {
  const uint32_t *age = ages_of(panel, rounds, arena);
  bool *old = age ? NF_NEW(arena, bool, panel->rows) : NULL;
  for (size_t round = 0; old && round < rounds; round++)
    memset(old + panel->round_start[round], age[round] > NF_OLDEST_FITTED * half_life,
           panel->round_start[round + 1] - panel->round_start[round]);
  return old;
}

static void leave_out_old(nf_game *game, nf_arena *arena) {
  bool *old = nf_mark_old_rows(game->panel, game->training_rounds, game->half_life, arena);
  if (!old || !memchr(old, true, game->panel->rows)) return;
  for (size_t row = 0; row < game->panel->rows; row++)
    old[row] = !old[row] && nf_is_fitted(game, row);
  game->fitted = old;
}

bool nf_game_discount(nf_game *game, nf_arena *arena) {
  if (game->half_life == 0) return true;
  const nf_panel *panel = game->panel;
  double *roots = game->root_weights = NF_NEW(arena, double, panel->rows);
  game->age = ages_of(panel, game->training_rounds, arena);
  leave_out_old(game, arena);
  if (arena->failed) return false;
  double sum = 0;
  double count = 0;
  for (size_t round = 0; round < panel->rounds; round++) {
    double halvings = round < game->training_rounds ? game->age[round] / game->half_life : 0;
    double root = exp2(-fmin(halvings, 2 * NF_OLDEST_FITTED) / 2);
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      roots[row] = root * (game->given_weights ? game->given_weights[row] : 1);
      if (round >= game->training_rounds || !nf_is_fitted(game, row)) continue;
      sum += roots[row] * roots[row];
      count++;
    }
  }
  double scale = sum > 0 ? sqrt(count / sum) : 1;
  for (size_t row = 0; row < panel->rows; row++)
    roots[row] = game->chooses[row] ? scale * roots[row] : 1;
  return true;
}

static bool read_weights(nf_game *game, nf_arena *arena, nf_error *error) {
  int column = game->compiled->weight_column;
  if (column < 0) return true;
  const double *weights = game->columns[column];
  double mean = 0;
  double count = 0;
  for (size_t row = 0; row < nf_training_rows(game); row++) {
    if (game->chooses[row]) mean += (weights[row] - mean) / ++count;
  }
  if (count > 0 && mean == 0)
    return nf_source_reject(&game->compiled->source, nf_place_at("columns.weight"), error,
                            "every training row has the weight 0");
  game->given_weights = game->root_weights = NF_NEW(arena, double, game->panel->rows);
  for (size_t row = 0; game->root_weights && row < game->panel->rows; row++)
    game->root_weights[row] =
        game->chooses[row] ? sqrt(fmax(weights[row] / mean, LEAST_WEIGHT)) : 1;
  return nf_arena_ok(arena, error);
}

bool nf_game_weigh(nf_game *game, nf_arena *arena, nf_error *error) {
  return read_weights(game, arena, error) &&
         (nf_game_discount(game, arena) || nf_out_of_memory(error));
}
