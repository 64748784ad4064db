/* Semismooth Newton on one round's conditions, from solver->point. */
#ifndef NF_EQUILIBRIUM_NEWTON_H
#define NF_EQUILIBRIUM_NEWTON_H

#include "equilibrium/conditions.h"

/* Below this residual, a step that gains nothing has met rounding. */
#define NF_ROUNDING_FLOOR 1e-9

typedef struct {
  double shift; /* with one, steps are implicit Euler steps of gradient play */
  int steps;
  int stalls; /* how many steps may fail to descend */
  bool brisk; /* give up unless every step is whole, and halves the residual */
} nf_pace;

/* Returns the last residual. */
double nf_newton_iterate(nf_solver *solver, nf_pace pace);

static inline double nf_clamp(const nf_solver *solver, size_t k, double value) {
  return value < solver->lower[k]   ? solver->lower[k]
         : value > solver->upper[k] ? solver->upper[k]
                                    : value;
}

#endif
