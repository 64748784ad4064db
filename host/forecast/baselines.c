#include "forecast/baselines.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* The player's previous decision, or its mean before it has one. */
static bool forecast_last(const nf_game *game, const nf_history *history, nf_forecast *forecast,
                          nf_error *error) {
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->compiled->decision_count;
  double *previous = calloc(panel->players, d * sizeof(double));
  if (!previous) return nf_out_of_memory(error);
  memcpy(previous, history->mean, panel->players * d * sizeof(double));
  for (size_t row = 0; row < panel->round_start[forecast->end_round]; row++) {
    double *own = previous + panel->player[row] * d;
    if (row >= forecast->first_row)
      memcpy(forecast->values + (row - forecast->first_row) * d, own, d * sizeof(double));
    for (size_t a = 0; a < d && !panel->fixed[row]; a++) {
      if (!isnan(game->columns[a][row])) own[a] = game->columns[a][row];
    }
  }
  free(previous);
  return true;
}

/* Running moments of pairs of a player's consecutive decisions. */
typedef struct {
  double count, before, after, squares, products;
} pairs;

static void add_pair(pairs *p, double before, double after) {
  double gap = before - p->before;
  p->before += gap / ++p->count;
  p->after += (after - p->after) / p->count;
  p->squares += gap * (before - p->before);
  p->products += gap * (after - p->after);
}

/* Least squares on the training rounds. A player with too few pairs there, or no change in them,
 * has the line of all players together. */
static bool forecast_ar1(const nf_game *game, const nf_history *history, nf_forecast *forecast,
                         nf_error *error) {
  enum { FEWEST_PAIRS = 3 };
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->compiled->decision_count;
  nf_arena scratch = {0};
  pairs *lines = nf_arena_array(&scratch, panel->players + 1, d, sizeof *lines);
  size_t *previous = NF_NEW(&scratch, size_t, panel->players); /* row + 1 */
  for (size_t row = 0; row < panel->round_start[forecast->end_round] && !scratch.failed; row++) {
    size_t player = panel->player[row];
    for (size_t a = 0; a < d; a++) {
      pairs *own = &lines[player * d + a];
      pairs *all = &lines[panel->players * d + a];
      double before = previous[player] ? game->columns[a][previous[player] - 1] : NAN;
      if (row >= forecast->first_row) {
        const pairs *line = own->count >= FEWEST_PAIRS && own->squares > 0 ? own : all;
        double value = line->squares > 0
                           ? line->after + line->products / line->squares * (before - line->before)
                           : before;
        forecast->values[(row - forecast->first_row) * d + a] =
            isnan(value) ? history->mean[player * d + a] : value;
      } else if (previous[player] && !panel->fixed[row]) {
        add_pair(own, before, game->columns[a][row]);
        add_pair(all, before, game->columns[a][row]);
      }
    }
    if (!panel->fixed[row]) previous[player] = row + 1;
  }
  bool ok = nf_arena_ok(&scratch, error);
  nf_arena_free(&scratch);
  return ok;
}

static bool forecast_mean(const nf_game *game, const nf_history *history, nf_forecast *forecast,
                          nf_error *error) {
  (void)error;
  size_t d = (size_t)game->compiled->decision_count;
  for (size_t row = forecast->first_row; row < game->panel->round_start[forecast->end_round];
       row++) {
    memcpy(forecast->values + (row - forecast->first_row) * d,
           history->mean + game->panel->player[row] * d, d * sizeof(double));
  }
  return true;
}

static const struct {
  const char *name, *meaning;
  bool (*fill)(const nf_game *game, const nf_history *history, nf_forecast *forecast,
               nf_error *error);
} table[NF_BASELINES] = {{"last", "previous decision", forecast_last},
                         {"mean", "training mean", forecast_mean},
                         {"ar1", "own autoregression", forecast_ar1}};

const char *nf_baseline_name(size_t baseline) {
  return table[baseline].name;
}

const char *nf_baseline_meaning(const char *name) {
  for (size_t b = 0; b < NF_BASELINES; b++) {
    if (strcmp(name, table[b].name) == 0) return table[b].meaning;
  }
  return NULL;
}

bool nf_has_history(const nf_game *game) {
  const nf_panel *panel = game->panel;
  const pb_columns *columns = game->compiled->model->columns;
  bool has_rounds =
      columns->n_round > 0 || columns->time || panel->players > 1 || game->compiled->lag_count > 0;
  return has_rounds && panel->rows > panel->players;
}

bool nf_forecast_baselines(const nf_game *game, const nf_history *history, size_t first_round,
                           size_t end_round, nf_arena *arena, nf_forecast baselines[NF_BASELINES],
                           nf_error *error) {
  for (size_t b = 0; b < NF_BASELINES; b++) {
    if (!nf_forecast_create(game, table[b].name, first_round, end_round, arena, &baselines[b],
                            error) ||
        !table[b].fill(game, history, &baselines[b], error))
      return false;
  }
  return true;
}
