/* How far the replicates scatter. */
#ifndef NF_INFERENCE_DISPERSION_H
#define NF_INFERENCE_DISPERSION_H

#include "base/arena.h"
#include "base/parallel.h"

/* Of each column over the replicates that did not fail there. All are [columns]. */
typedef struct {
  double *mean, *std_error, *lower, *upper;
} nf_dispersion;

/* The interval leaves out the share alpha. */
bool nf_dispersion_measure(const double *values /* [count][columns] */, size_t count,
                           size_t columns, double alpha, const nf_parallel *parallel,
                           nf_arena *arena, nf_dispersion *dispersion, nf_error *error);

#endif
