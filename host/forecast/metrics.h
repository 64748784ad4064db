/* Forecast errors, and the changes that scale them. */
#ifndef NF_FORECAST_METRICS_H
#define NF_FORECAST_METRICS_H

#include "forecast/forecast.h"
#include "game/view.h"

typedef struct {
  double squares, absolute;
  size_t count, covered; /* the last lay within their prediction intervals */
} nf_errors;

/* Series are numbered: the players, then all of them together, then the round's average. */
static inline size_t nf_series_count(const nf_game *game) {
  return game->panel->players + 2;
}

/* Both fill a zeroed [series][decisions]. The second holds the changes between
 * consecutive training observations, which scale MASE. */
void nf_forecast_errors(const nf_game *game, const nf_forecast *forecast, nf_errors *errors);
bool nf_training_changes(const nf_game_view *view, nf_errors *changes, nf_error *error);

#endif
