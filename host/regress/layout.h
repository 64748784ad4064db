/* Where the coefficients stand. A vector of them holds block after block, each with its parameters
 * and then its multipliers. Effects follow from those, plus a `effect_offset`, [all blocks'
 * effects] or NULL. */
#ifndef NF_REGRESS_LAYOUT_H
#define NF_REGRESS_LAYOUT_H

#include "regress/system.h"

static inline const nf_columns *nf_about(const nf_system *system, size_t block) {
  return system->blocks[block].rows->about;
}
static inline int nf_parameters_of(const nf_system *system, size_t block) {
  return system->blocks[block].rows->parameters;
}
static inline size_t nf_offset_of(const nf_system *system, size_t block) {
  return system->blocks[block].block.offset;
}

/* Of the block's parameter k, or past the parameters of its multiplier. */
static inline size_t nf_column_of(const nf_system *system, size_t block, int k) {
  return nf_offset_of(system, block) + (size_t)k;
}

static inline size_t nf_effect_total(const nf_system *system) {
  const nf_columns *last = nf_about(system, system->count - 1);
  return last->first_effect + last->effect_count;
}

/* How far a block's effect e falls for each unit of each of its parameters. */
static inline const double *nf_effect_slopes(const nf_residuals *r, size_t e) {
  return r->effects->slopes + e * (size_t)(1 + r->parameters) + 1;
}
/* A block's effect e, given the block's own parameters. */
double nf_effect_value(const nf_residuals *r, const double *beta, const double *effect_offset,
                       size_t e);

/* θ, which must start as zeros, with what the game holds. It is NaN in a block with too few rows to
 * forecast from. A level without rows has the mean of its block's others. */
void nf_fill_theta(const nf_game_view *view, const nf_system *system, const double *beta,
                   const double *effect_offset, double *theta);
/* The same in the arena; NULL if memory ran out. */
double *nf_theta_of(const nf_game_view *view, const nf_system *system, const double *beta,
                    const double *effect_offset, nf_arena *arena);
/* nf_theta_of the system's own least-squares coefficients. */
double *nf_least_squares_theta(const nf_game_view *view, const nf_system *system, nf_arena *arena);

/* The parameters and then the effects, in the order of the Result's estimates. */
size_t nf_parameter_total(const nf_system *system);
/* NULL if memory ran out. */
const nf_label **nf_list_labels(const nf_system *system, nf_arena *arena);
/* From `count` replicates, [count][columns], to [count][that total]. */
void nf_gather_parameters(const nf_system *system, const double *betas, size_t count,
                          double *parameters);

#endif
