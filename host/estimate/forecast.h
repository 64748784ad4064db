/* Forecasts of a range of rounds, the baselines beside them, and their errors. */
#ifndef NF_ESTIMATE_FORECAST_H
#define NF_ESTIMATE_FORECAST_H

#include "base/parallel.h"
#include "game/equilibrium.h"

/* What the first rounds say of each player's decisions, fixed rows apart. */
typedef struct {
  size_t *count; /* [players] */
  double
      *mean; /* [players][decisions]; its pool's mean, or everyone's, for a player without rows */
  double spread[NF_MAX_DECISIONS]; /* root mean square, or 1 */
} nf_history;

bool nf_history_build(const nf_game *game, size_t rounds, nf_arena *arena, nf_history *history,
                      nf_error *error);

/* Forecasts for the rows of rounds first_round..end_round−1 that choose. */
typedef struct {
  const char *name;
  size_t first_round, end_round, first_row;
  double *values;  /* [rows from first_row][decisions] */
  uint8_t *status; /* [rows from first_row]: an nf_status */
} nf_forecast;

bool nf_forecast_create(const nf_game *game, const char *name, size_t first_round, size_t end_round,
                        nf_arena *arena, nf_forecast *forecast, nf_error *error);

/* `last`: the player's previous decision, or its mean before it has one. */
bool nf_forecast_last(const nf_game *game, const nf_history *history, nf_forecast *forecast,
                      nf_error *error);
void nf_forecast_mean(const nf_game *game, const nf_history *history, nf_forecast *forecast);

/* The equilibria under `theta`, [pools][parameters]. The players of a pool whose first parameter is
 * NaN have no estimate, and stay at their `last` forecast. */
bool nf_forecast_equilibria(const nf_game *game, const nf_history *history, const double *theta,
                            const nf_forecast *last, const nf_crew *crew, nf_forecast *forecast,
                            nf_error *error);

typedef struct {
  double squares, absolute;
  size_t count;
} nf_errors;

/* Series are numbered: the players, then all of them together, then the round's average. */
static inline size_t nf_series_count(const nf_game *game) {
  return game->panel->players + 2;
}

/* metrics.c: both fill a zeroed [series][decisions]. The second holds the changes between
 * consecutive training observations, which scale MASE. */
void nf_forecast_errors(const nf_game *game, const nf_forecast *forecast, nf_errors *errors);
bool nf_training_changes(const nf_game *game, nf_errors *changes, nf_error *error);

#endif
