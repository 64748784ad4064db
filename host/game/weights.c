#include "game/weights.h"

#include <string.h>

/* Stands for a weight of 0, which rows are divided by. */
#define LEAST_WEIGHT 1e-30

/* Without `elapsed`, each period that has a round counts as one. */
static const double *ages_of(const nf_panel *panel, size_t rounds, nf_arena *arena) {
  const uint32_t *period = nf_panel_periods(panel, rounds, arena);
  double *age = NF_NEW(arena, double, rounds);
  if (arena->failed) return NULL;
  double last = 0;
  for (size_t round = 0; round < rounds; round++) {
    age[round] = panel->elapsed ? panel->elapsed[round] : period[round];
    last = fmax(last, age[round]);
  }
  for (size_t round = 0; round < rounds; round++) age[round] = last - age[round];
  return age;
}

bool *nf_mark_old_rows(const nf_panel *panel, size_t rounds, double half_life, nf_arena *arena) {
  const double *age = ages_of(panel, rounds, arena);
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

static double given_weight(const nf_game *game, size_t row) {
  int column = game->compiled->weight_column;
  if (game->panel->left_out && game->panel->left_out[row]) return 0;
  return column < 0 ? 1 : game->columns[column][row];
}

static bool read_weights(nf_game *game, nf_arena *arena, nf_error *error) {
  size_t rows = game->panel->rows;
  bool any_weightless = false;
  double mean = 0;
  double count = 0;
  for (size_t row = 0; row < rows; row++) {
    if (!game->chooses[row]) continue;
    double weight = given_weight(game, row);
    any_weightless |= weight == 0;
    if (weight > 0 && row < nf_training_rows(game)) mean += (weight - mean) / ++count;
  }
  if (game->compiled->weight_column < 0 && !any_weightless) return true;
  if (any_weightless && count == 0)
    return nf_source_reject(&game->compiled->source, nf_place_at("columns.weight"), error,
                            "every training row has the weight 0");
  bool *weightless = any_weightless ? NF_NEW(arena, bool, rows) : NULL;
  game->weightless = weightless;
  game->given_weights = game->root_weights = NF_NEW(arena, double, rows);
  for (size_t row = 0; !arena->failed && row < rows; row++) {
    double weight = given_weight(game, row);
    game->root_weights[row] = game->chooses[row] ? sqrt(fmax(weight / mean, LEAST_WEIGHT)) : 1;
    if (weightless) weightless[row] = weight == 0;
  }
  return nf_arena_ok(arena, error);
}

bool nf_game_weigh(nf_game *game, nf_arena *arena, nf_error *error) {
  return read_weights(game, arena, error) &&
         (nf_game_discount(game, arena) || nf_out_of_memory(error));
}
