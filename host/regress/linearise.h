/* A nonlinear model's residuals at one point. Coefficients are laid out as a system's. */
#ifndef NF_REGRESS_LINEARISE_H
#define NF_REGRESS_LINEARISE_H

#include "base/parallel.h"
#include "regress/residuals.h"

static inline size_t nf_width_of(const nf_columns *about) {
  return (size_t)about->parameters + (size_t)about->slacks;
}
size_t nf_count_columns(const nf_arrangement *arrangement);

/* Sets θ's effects to those that fit the conditions best, in the blocks that are `wanted`, or if
 * that is NULL in all. */
bool nf_project_effects(const nf_game_view *view, const nf_arrangement *arrangement,
                        const bool *wanted, const nf_parallel *parallel, double *theta,
                        nf_error *error);

/* The residuals at these coefficients. Where their slopes depend on the effects, those are the θ
 * `effects`'s, or if that is NULL, projected. */
bool nf_linearise_at(const nf_game_view *view, const nf_arrangement *arrangement,
                     const double *beta, const double *effects, const nf_parallel *parallel,
                     nf_arena *arena, nf_residuals **residuals, nf_error *error);

/* A linear model's own, or those at the first start where the formulas are defined. Refuses a model
 * that has none. */
bool nf_linearise_at_start(const nf_game_view *view, const nf_arrangement *arrangement,
                           const nf_parallel *parallel, nf_arena *arena, nf_residuals **residuals,
                           nf_error *error);

#endif
