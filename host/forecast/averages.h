/* A formula's mean over the rows that choose: over all of them, and by group. */
#ifndef NF_FORECAST_AVERAGES_H
#define NF_FORECAST_AVERAGES_H

#include "game/game.h"

typedef enum {
  NF_OF_PARAMETERS, /* it holds nothing else */
  NF_OF_ROUNDS,     /* it has one value in each round, which counts once */
  NF_OF_ROWS
} nf_extent;

/* NF_OF_ROWS also if memory ran out, which shows in the arena. */
nf_extent nf_extent_of(const nf_game *game, int node, nf_arena *scratch);

typedef struct {
  const nf_game *game;
  const nf_levels *groups; /* or NULL */
  size_t *last_round;      /* [1 + groups]: room to work in */
} nf_averaging;

/* Adds rounds first..end−1 to `sums` and `counts`, both [1 + groups] with all rows first. Row i has
 * the value at i × stride, or where that is NaN the one in `fallback`, if that is not NULL. */
void nf_add_to_means(const nf_averaging *averaging, nf_extent extent, size_t first, size_t end,
                     const double *values, const double *fallback, size_t stride, double *sums,
                     double *counts);

/* Whether a figure follows the free direction, by a share of what a step of the same size in a
 * direction that is not free does to it. */
static inline bool nf_moves_freely(double moved, double reference, double size) {
  return fabs(moved) > fmax(1e-3 * fabs(reference), 1e-9 * fabs(size));
}

#endif
