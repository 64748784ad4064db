#include "game/view.h"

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

static void leave_out_old(nf_game_view *view, nf_arena *arena) {
  bool *old = nf_mark_old_rows(view->game->panel, view->rounds, view->half_life, arena);
  if (!old || !memchr(old, true, view->game->panel->rows)) return;
  for (size_t row = 0; row < view->game->panel->rows; row++)
    old[row] = !old[row] && nf_is_fitted(view, row);
  view->fitted = old;
}

static bool discount(nf_game_view *view, nf_arena *arena) {
  if (view->half_life == 0) return true;
  const nf_panel *panel = view->game->panel;
  double *roots = view->root_weights = NF_NEW(arena, double, panel->rows);
  view->age = ages_of(panel, view->rounds, arena);
  leave_out_old(view, arena);
  if (arena->failed) return false;
  double sum = 0;
  double count = 0;
  for (size_t round = 0; round < panel->rounds; round++) {
    double halvings = round < view->rounds ? view->age[round] / view->half_life : 0;
    double root = exp2(-fmin(halvings, 2 * NF_OLDEST_FITTED) / 2);
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      roots[row] = root * (view->given_weights ? view->given_weights[row] : 1);
      if (round >= view->rounds || !nf_is_fitted(view, row)) continue;
      sum += roots[row] * roots[row];
      count++;
    }
  }
  double scale = sum > 0 ? sqrt(count / sum) : 1;
  for (size_t row = 0; row < panel->rows; row++)
    roots[row] = view->game->chooses[row] ? scale * roots[row] : 1;
  return true;
}

static double given_weight(const nf_game *game, size_t row) {
  int column = game->compiled->weight_column;
  if (game->panel->left_out && game->panel->left_out[row]) return 0;
  return column < 0 ? 1 : game->columns[column][row];
}

static bool read_weights(nf_game_view *view, nf_arena *arena, nf_error *error) {
  size_t rows = view->game->panel->rows;
  bool any_weightless = false;
  double mean = 0;
  double count = 0;
  for (size_t row = 0; row < rows; row++) {
    if (!view->game->chooses[row]) continue;
    double weight = given_weight(view->game, row);
    any_weightless |= weight == 0;
    if (weight > 0 && row < nf_training_rows(view)) mean += (weight - mean) / ++count;
  }
  if (view->game->compiled->weight_column < 0 && !any_weightless) return true;
  if (any_weightless && count == 0)
    return nf_source_reject(&view->game->compiled->source, nf_place_at("columns.weight"), error,
                            "every training row has the weight 0");
  bool *weightless = any_weightless ? NF_NEW(arena, bool, rows) : NULL;
  view->weightless = weightless;
  view->given_weights = view->root_weights = NF_NEW(arena, double, rows);
  for (size_t row = 0; !arena->failed && row < rows; row++) {
    double weight = given_weight(view->game, row);
    view->root_weights[row] =
        view->game->chooses[row] ? sqrt(fmax(weight / mean, LEAST_WEIGHT)) : 1;
    if (weightless) weightless[row] = weight == 0;
  }
  return nf_arena_ok(arena, error);
}

bool nf_view_game(const nf_game *game, size_t rounds, double half_life, nf_arena *arena,
                  nf_game_view *view, nf_error *error) {
  *view = (nf_game_view){game, rounds, .half_life = half_life};
  return read_weights(view, arena, error) && (discount(view, arena) || nf_out_of_memory(error));
}

bool nf_view_select(const nf_game_view *from, size_t rounds, const bool *fitted, nf_arena *arena,
                    nf_game_view *view) {
  *view = *from;
  view->rounds = rounds;
  view->fitted = fitted;
  return discount(view, arena);
}

void nf_hold_values(const nf_game_view *view, double *theta) {
  const nf_game *game = view->game;
  for (size_t id = 0; view->held && id < game->compiled->parameters.count; id++) {
    const nf_levels *levels = &game->levels[id];
    if (game->compiled->estimated_by[id] && nf_role_parameter(game->compiled->roles, (int)id) < 0)
      memmove(theta + levels->first, view->held + levels->first, levels->count * sizeof *theta);
  }
}
