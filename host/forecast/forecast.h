/* Forecasts of a range of rounds. */
#ifndef NF_FORECAST_FORECAST_H
#define NF_FORECAST_FORECAST_H

#include "base/parallel.h"
#include "equilibrium/solve.h"
#include "forecast/persistence.h"

/* What the first rounds say of each player's decisions, fixed rows apart. */
typedef struct {
  size_t *count; /* [players] */
  double
      *mean; /* [players][decisions]; its pool's mean, or everyone's, for a player without rows */
  double typical_size[NF_MAX_DECISIONS]; /* root mean square, or 1 */
} nf_history;

bool nf_history_build(const nf_game *game, size_t rounds, nf_arena *arena, nf_history *history,
                      nf_error *error);

/* Forecasts for the rows of rounds first_round..end_round−1 that choose. */
typedef struct {
  const char *name;
  size_t first_round, end_round, first_row;
  double *values;           /* [rows from first_row][decisions] */
  uint8_t *status;          /* [rows from first_row]: an nf_status */
  bool is_shown;            /* so its stability is judged too */
  bool is_probe;            /* it only measures a slope, so no other peak is searched for */
  const double *half_width; /* [players][decisions]: of its prediction intervals, or NULL */
} nf_forecast;

bool nf_forecast_create(const nf_game *game, const char *name, size_t first_round, size_t end_round,
                        nf_arena *arena, nf_forecast *forecast, nf_error *error);

/* What a forecast rests on. */
typedef struct {
  const double *theta;
  const nf_persistence *persistence; /* NULL: shocks are expected to be zero */
  const double *residuals;           /* with it, those under `theta`; found if NULL */
} nf_belief;

/* The equilibria under a belief. The players that it has no value for stay at their `last`
 * forecast, or without one at their mean. */
bool nf_forecast_equilibria(const nf_game *game, const nf_history *history, nf_belief belief,
                            const nf_forecast *last, const nf_parallel *parallel,
                            nf_forecast *forecast, nf_error *error);

#endif
