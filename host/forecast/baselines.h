/* Forecasts that know nothing of the game. */
#ifndef NF_FORECAST_BASELINES_H
#define NF_FORECAST_BASELINES_H

#include "forecast/forecast.h"

enum { NF_LAST, NF_MEAN, NF_AR1, NF_BASELINES };

const char *nf_baseline_name(size_t baseline);
/* What the baseline of that name forecasts, as "previous decision"; NULL if there is none. */
const char *nf_baseline_meaning(const char *name);

/* Whether a player has earlier rounds. A cross-section has none: each player has one row, or
 * nothing says that the rows are rounds that follow each other. */
bool nf_has_history(const nf_game *game);
static inline bool nf_baseline_applies(const nf_game *game, size_t baseline) {
  return baseline == NF_MEAN || nf_has_history(game);
}

/* Of rounds first_round..end_round−1. */
bool nf_forecast_baselines(const nf_game *game, const nf_history *history, size_t first_round,
                           size_t end_round, nf_arena *arena, nf_forecast baselines[NF_BASELINES],
                           nf_error *error);

#endif
