/* A formula's weighted mean over the rows that choose: over all of them, and by group. Two formulas
 * that are compared are averaged over the rows where both have a value. */
#ifndef NF_FORECAST_AVERAGES_H
#define NF_FORECAST_AVERAGES_H

#include "game/game.h"
#include "game/status.h"

typedef enum {
  NF_OF_PARAMETERS, /* it holds nothing else */
  NF_OF_ROUNDS,     /* it has one value in each round, which has its rows' mean weight */
  NF_OF_ROWS
} nf_extent;

/* NF_OF_ROWS also if memory ran out, which shows in the arena. */
nf_extent nf_extent_of(const nf_game *game, int node, nf_arena *scratch);

/* Each row's weight in a mean, which is 0 unless it chooses. NULL if memory ran out. */
double *nf_mean_weights(const nf_game *game, nf_arena *arena);

typedef struct {
  const nf_panel *panel;
  const double *weights;
  const nf_levels *groups; /* or NULL */
  double *members;         /* [1 + groups] zeros: room to work in */
} nf_averaging;

/* Row i has its values at i × stride. The two may be one. */
typedef struct {
  nf_extent extent;
  const double *values[2];
  size_t stride;
} nf_averaged;

typedef struct {
  double sums[2], weight;
} nf_total;

/* Of rows or rounds. */
typedef struct {
  double valued, undefined;
} nf_coverage;

/* Adds rounds first..end−1 to `totals` and, unless it is NULL, `coverage`. Both are [1 + groups],
 * with all rows first. */
void nf_add_to_totals(const nf_averaging *averaging, nf_averaged figure, size_t first, size_t end,
                      nf_total *totals, nf_coverage *coverage);

/* The status of a mean: whether it has a value, or else why not. */
nf_status nf_status_of_mean(double mean, nf_coverage coverage);

/* The central range of some replicates' figures, which are reordered. Those without a value could
 * lie anywhere, so there is none unless they fit within one tail. */
void nf_replicate_range(double *values, size_t count, double tail, double range[2]);

/* Whether a figure follows the free direction, by a share of what a step of the same size in a
 * direction that is not free does to it. */
static inline bool nf_moves_freely(double moved, double reference, double size) {
  return fabs(moved) > fmax(1e-3 * fabs(reference), 1e-9 * fabs(size));
}

/* A step in a parameter without a standard error, and whether a figure of that size follows it. */
static inline double nf_probing_step(double value) {
  return value == 0 ? 0.01 : 0.01 * value;
}
static inline bool nf_follows_probe(double moved, double size) {
  return fabs(moved) > 1e-7 * fabs(size);
}

#endif
