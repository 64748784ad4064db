/* Semismooth Newton on one round's conditions, from solver->point. */
#ifndef NF_EQUILIBRIUM_NEWTON_H
#define NF_EQUILIBRIUM_NEWTON_H

#include "equilibrium/conditions.h"
#include "numerics/newton.h"

/* Of the options it sets the tolerance and the shift's decay. With a shift, the steps are implicit
 * Euler steps of gradient play. Returns the last residual. */
double nf_newton_iterate(nf_solver *solver, nf_newton_options options);

/* One whole step, into the frame's decisions. */
bool nf_newton_step(nf_solver *solver);

static inline double nf_clamp(const nf_solver *solver, size_t k, double value) {
  return value < solver->lower[k]   ? solver->lower[k]
         : value > solver->upper[k] ? solver->upper[k]
                                    : value;
}

#endif
