/* How far the replicates scatter. */
#ifndef NF_INFERENCE_SPREAD_H
#define NF_INFERENCE_SPREAD_H

#include "base/arena.h"
#include "base/parallel.h"

/* Of each column over the replicates that did not fail there. All are [columns]. */
typedef struct {
  double *mean, *std_error, *lower, *upper;
} nf_spread;

/* The interval is the central 95%. */
bool nf_spread_measure(const double *values /* [count][columns] */, size_t count, size_t columns,
                       const nf_crew *crew, nf_arena *arena, nf_spread *spread, nf_error *error);

#endif
