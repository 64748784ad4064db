/* How near to Nash the data is: what each player gave up against its best response to what the
 * others really did. */
#ifndef NF_FORECAST_REGRET_H
#define NF_FORECAST_REGRET_H

#include "forecast/forecast.h"
#include "game/view.h"

/* Over a player's training rows that have a best response. */
typedef struct {
  size_t rows;
  double forgone, most_forgone; /* utility: the sum, and the largest */
  double distance;              /* the sum of distances from the best response */
} nf_regret;

/* `regrets` is a zeroed [players]. `responses`, unless NULL, gets the best responses, [training
 * rows][decisions]. */
bool nf_measure_regret(const nf_game_view *view, const nf_history *history, const double *theta,
                       const nf_parallel *parallel, nf_regret *regrets, double *responses,
                       nf_error *error);

#endif
