/* Under block noise a fit reads only the inner products of X, Y and the slacks across observations.
 * The few rows of their QR factorization's triangle have the same, and stand in for the many. */
#ifndef NF_REGRESS_CONDENSE_H
#define NF_REGRESS_CONDENSE_H

#include "regress/regression.h"

/* How many observations each part becomes. */
static inline size_t nf_condensed_rows(const nf_regression *r) {
  return (size_t)r->decisions * (size_t)(r->columns + 1) + (size_t)r->slacks;
}

/* `triangle`, [condensed rows][condensed rows], takes in observations begin..end−1. `sizes` are
 * those of nf_condensing_sizes, and `spare` is [condensed rows][NF_ABSORBED_ROWS]. */
void nf_condense(const nf_regression *whole, const double *sizes, size_t begin, size_t end,
                 double *spare, double *triangle);

/* Powers of two near the size of each condensed column, or NULL if memory ran out. */
const double *nf_condensing_sizes(const nf_regression *whole, nf_arena *arena);

/* At most as many rows as parameters, whose sum of squares differs from that of these plain ones by
 * a constant. False if memory ran out. */
bool nf_shorten(nf_residuals *rows, nf_arena *arena);

/* A regression on the triangle's rows. False if memory ran out. */
bool nf_condensed_regression(const nf_regression *whole, const double *sizes,
                             const double *triangle, nf_arena *arena, nf_regression *part);

#endif
