#include "result/forecast_table.h"
#include "forecast/bands.h"

pb_forecasts *nf_forecast_table(const nf_game *game, const nf_forecast *range,
                                char *const *player_names, nf_arena *arena) {
  const nf_panel *panel = game->panel;
  int d = game->compiled->decision_count;
  size_t count = 0;
  for (size_t row = range->first_row; row < panel->round_start[range->end_round]; row++)
    count += game->chooses[row] ? (size_t)d : 0;
  pb_forecasts *table = nf_message_new(arena, NF_TYPE(forecasts));
  if (!table) return NULL;
  table->round = NF_NEW(arena, char *, count);
  table->player = NF_NEW(arena, char *, count);
  table->decision = NF_NEW(arena, char *, count);
  table->observed = NF_NEW(arena, double, count);
  if (arena->failed) return NULL;
  table->n_round = table->n_player = table->n_decision = table->n_observed = count;
  for (size_t round = range->first_round, at = 0; round < range->end_round; round++) {
    char *name = nf_arena_string(arena, panel->round_names[round]);
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      for (int a = 0; a < d && game->chooses[row]; a++, at++) {
        table->round[at] = name;
        table->player[at] = player_names[panel->player[row]];
        table->decision[at] = (char *)game->compiled->roles[0].decisions[a].name;
        table->observed[at] = game->columns[a][row];
      }
    }
  }
  return arena->failed ? NULL : table;
}

double *nf_forecast_column(const nf_game *game, const nf_forecast *range, const double *values,
                           size_t count, nf_arena *arena) {
  size_t d = (size_t)game->compiled->decision_count;
  double *column = NF_NEW(arena, double, count);
  for (size_t i = 0, at = 0; column && at < count; i++) {
    if (game->chooses[range->first_row + i / d]) column[at++] = values[i];
  }
  return column;
}

static void add_band(const nf_game *game, const nf_forecast *forecast, nf_arena *arena,
                     pb_forecast_series *series) {
  size_t d = (size_t)game->compiled->decision_count;
  series->prediction_lower = NF_NEW(arena, double, series->n_forecast);
  series->prediction_upper = NF_NEW(arena, double, series->n_forecast);
  if (arena->failed) return;
  series->n_prediction_lower = series->n_prediction_upper = series->n_forecast;
  for (size_t row = forecast->first_row, at = 0; at < series->n_forecast; row++) {
    for (size_t a = 0; a < d && game->chooses[row]; a++, at++) {
      nf_band_around(series->forecast[at], forecast->half_width[game->panel->player[row] * d + a],
                     &nf_role_of(game, row)->decisions[a], &series->prediction_lower[at],
                     &series->prediction_upper[at]);
    }
  }
}

pb_forecast_series *nf_forecast_table_add(const nf_game *game, const nf_forecast *forecast,
                                          nf_arena *arena, pb_forecasts *table) {
  size_t d = (size_t)game->compiled->decision_count;
  pb_forecast_series *series = NF_APPEND(arena, table, series, forecast_series);
  if (!series) return NULL;
  series->estimator = (char *)forecast->name;
  series->forecast = nf_forecast_column(game, forecast, forecast->values, table->n_observed, arena);
  series->status = NF_NEW(arena, char *, table->n_observed);
  if (arena->failed) return NULL;
  series->n_forecast = table->n_observed;
  for (size_t i = 0; series->n_status < table->n_observed; i++) {
    if (game->chooses[forecast->first_row + i / d]) {
      series->status[series->n_status++] = (char *)nf_status_name(forecast->status[i / d]);
    }
  }
  if (forecast->half_width) add_band(game, forecast, arena, series);
  return series;
}
