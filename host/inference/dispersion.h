/* How far the replicates scatter. */
#ifndef NF_INFERENCE_DISPERSION_H
#define NF_INFERENCE_DISPERSION_H

#include "base/arena.h"
#include "base/parallel.h"

/* Of each column over the replicates that did not fail there. All have one length. */
typedef struct {
  double *mean, *std_error, *lower, *upper;
} nf_dispersion;

/* Without the mean: a copy, or if `from` is NULL, one of NaN. The arena tells if memory ran out. */
nf_dispersion nf_dispersion_copy(const nf_dispersion *from, size_t size, nf_arena *arena);

/* The interval leaves out the share alpha. */
bool nf_dispersion_measure(const double *values /* [count][columns] */, size_t count,
                           size_t columns, double alpha, const nf_parallel *parallel,
                           nf_arena *arena, nf_dispersion *dispersion, nf_error *error);

#endif
