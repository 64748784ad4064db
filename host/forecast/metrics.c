#include "forecast/metrics.h"

#include <math.h>
#include <stdlib.h>

static void add(nf_errors *errors, double error) {
  errors->squares += error * error;
  errors->absolute += fabs(error);
  errors->count++;
}

void nf_forecast_errors(const nf_game *game, const nf_forecast *forecast, nf_errors *errors) {
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->compiled->decision_count;
  for (size_t round = forecast->first_round; round < forecast->end_round; round++) {
    size_t begin = panel->round_start[round];
    size_t end = panel->round_start[round + 1];
    for (size_t a = 0; a < d; a++) {
      double total = 0;
      bool any = false;
      for (size_t row = begin; row < end; row++) {
        if (!game->chooses[row]) continue;
        double miss = forecast->values[(row - forecast->first_row) * d + a] - game->columns[a][row];
        add(&errors[panel->player[row] * d + a], miss);
        add(&errors[panel->players * d + a], miss);
        if (forecast->half_width &&
            fabs(miss) <= forecast->half_width[panel->player[row] * d + a]) {
          errors[panel->player[row] * d + a].covered++;
          errors[panel->players * d + a].covered++;
        }
        total += miss;
        any = true;
      }
      /* Fixed rows are part of the round's average, as they are of a room's lighting. */
      if (any) add(&errors[(panel->players + 1) * d + a], total / (double)(end - begin));
    }
  }
}

bool nf_training_changes(const nf_game_view *view, nf_errors *changes, nf_error *error) {
  const nf_panel *panel = view->game->panel;
  size_t d = (size_t)view->game->compiled->decision_count;
  size_t *previous = calloc(panel->players, sizeof *previous); /* row + 1 */
  if (!previous) return nf_out_of_memory(error);
  double last_average[NF_MAX_DECISIONS];
  for (size_t round = 0; round < view->rounds; round++) {
    size_t begin = panel->round_start[round];
    size_t end = panel->round_start[round + 1];
    for (size_t a = 0; a < d; a++) {
      const double *values = view->game->columns[a];
      double total = 0;
      for (size_t row = begin; row < end; row++) {
        total += values[row];
        size_t before = previous[panel->player[row]];
        if (panel->fixed[row] || !before) continue;
        add(&changes[panel->player[row] * d + a], values[row] - values[before - 1]);
        add(&changes[panel->players * d + a], values[row] - values[before - 1]);
      }
      double average = total / (double)(end - begin);
      if (round > 0) add(&changes[(panel->players + 1) * d + a], average - last_average[a]);
      last_average[a] = average;
    }
    for (size_t row = begin; row < end; row++) {
      if (!panel->fixed[row]) previous[panel->player[row]] = row + 1;
    }
  }
  free(previous);
  return true;
}
