/* Anderson's acceleration of x ← g(x) (Walker and Ni). It needs no derivative, and finds fixed
 * points that the plain iteration runs away from. */
#ifndef NF_NUMERICS_ANDERSON_H
#define NF_NUMERICS_ANDERSON_H

#include <stddef.h>

enum { NF_ANDERSON_DEPTH = 8, NF_ANDERSON_VECTORS = 3 * NF_ANDERSON_DEPTH + 2 };

/* Start with `steps` at 0. */
typedef struct {
  size_t size, steps;
  double *work; /* [NF_ANDERSON_VECTORS][size] */
} nf_anderson;

/* Moves `point` to the next one, given its image under g. */
void nf_anderson_step(nf_anderson *state, const double *image, double *point);

#endif
