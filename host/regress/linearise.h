/* A nonlinear residual's regressions at one point. Coefficients are laid out as a system's. */
#ifndef NF_REGRESS_LINEARISE_H
#define NF_REGRESS_LINEARISE_H

#include "base/parallel.h"
#include "regress/regression.h"

static inline size_t nf_width_of(const nf_columns *about) {
  return (size_t)about->parameters + (size_t)about->slacks;
}
size_t nf_count_columns(const nf_arrangement *arrangement);

/* θ's values, within their bounds and with 0 for NaN. NULL if memory ran out. */
double *nf_coefficients_of(const nf_arrangement *arrangement, const double *theta, nf_arena *arena);

/* A block's coefficients at the model's start of that number. */
void nf_place_start(const nf_compiled_model *compiled, const nf_columns *about, int attempt,
                    double *beta);

/* The regressions at these coefficients. Effects enter an equilibrium nonlinearly, so there they
 * are those of the θ `effects`, or if that is NULL, the ones that fit best. */
bool nf_linearise_at(const nf_game *game, const nf_arrangement *arrangement, const double *beta,
                     const double *effects, const nf_parallel *parallel, nf_arena *arena,
                     nf_regression **regressions, nf_error *error);

/* A linear model's own, or those at the first start where the formulas are defined. Refuses a model
 * that has none. */
bool nf_linearise_at_start(const nf_game *game, const nf_arrangement *arrangement,
                           const nf_parallel *parallel, nf_arena *arena,
                           nf_regression **regressions, nf_error *error);

#endif
