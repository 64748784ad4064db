/* Forecasts of each player's shock from that player's earlier ones. */
#ifndef NF_FORECAST_PERSISTENCE_H
#define NF_FORECAST_PERSISTENCE_H

#include "game/game.h"

/* The expected shock is last × the last one + level × their exponentially smoothed level. Over a
 * gap, each period that is missed counts with its own forecast. */
typedef struct {
  double last, level, smoothing;
  double step; /* the time that counts as one period; for a panel without times, in rounds */
} nf_persistence;

/* The median time between a player's rows in the first rounds, or 1. NaN if memory ran out. */
double nf_usual_step(const nf_panel *panel, size_t rounds);

/* Shown each row's two terms, before its own shock is known. `known` says whether the player has an
 * earlier shock. Returns the row's own shock, or NaN. */
typedef double (*nf_shock_visitor)(void *context, size_t cell, bool known, double last,
                                   double level);

/* Walks the cells, [rows][decisions], of rounds 0..end_round−1 and of players first..end−1.
 * False if memory ran out. */
bool nf_walk_shocks(const nf_game *game, const nf_persistence *persistence, size_t end_round,
                    size_t first, size_t end, nf_shock_visitor visit, void *context);

/* The expected shocks, given the actual ones. The two arrays may be one. */
bool nf_expect_shocks(const nf_game *game, const nf_persistence *persistence, size_t end_round,
                      const double *shocks, double *expected);

#endif
