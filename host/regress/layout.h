/* Which column a parameter has. A vector of coefficients holds pool after pool, each with its
 * parameters and then its multipliers. */
#ifndef NF_REGRESS_LAYOUT_H
#define NF_REGRESS_LAYOUT_H

#include "regress/system.h"

static inline int nf_parameters_of(const nf_system *system, size_t pool) {
  return system->blocks[pool].regression->parameters;
}

static inline size_t nf_offset_of(const nf_system *system, size_t pool) {
  return system->blocks[pool].block.offset;
}

/* Of the pool's parameter k, or past the parameters of its multiplier. */
static inline size_t nf_column_of(const nf_system *system, size_t pool, int k) {
  return nf_offset_of(system, pool) + (size_t)k;
}

/* θ by pool and by the model's parameters. The first is NaN for a pool with too few rows to
 * forecast from. */
void nf_fill_theta(const nf_game *game, const nf_system *system, const double *beta, double *theta);
/* The same in the arena; NULL if memory ran out. */
double *nf_theta_of(const nf_game *game, const nf_system *system, const double *beta,
                    nf_arena *arena);

/* The parameters alone, in the order of the Result's estimates. */
size_t nf_parameter_total(const nf_system *system);
void nf_gather_parameters(const nf_system *system, const double *beta, double *parameters);

#endif
