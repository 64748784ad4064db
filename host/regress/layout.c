#include "regress/layout.h"

void nf_fill_theta(const nf_game *game, const nf_system *system, const double *beta,
                   double *theta) {
  size_t width = game->rules->parameters.count;
  for (size_t pool = 0; pool < system->count; pool++, theta += width) {
    const nf_role *role = nf_role_of_pool(game, pool);
    const double *own = beta + system->blocks[pool].block.offset;
    bool usable = !nf_has_too_few_rows(system->blocks[pool].regression);
    theta[0] = 0;
    for (int k = 0; k < role->parameter_count; k++) {
      theta[role->parameter_ids[k]] = own[k];
      usable &= !isnan(own[k]);
    }
    if (!usable) theta[0] = NAN;
  }
}

double *nf_theta_of(const nf_game *game, const nf_system *system, const double *beta,
                    nf_arena *arena) {
  double *theta = NF_MATRIX(arena, system->count, game->rules->parameters.count);
  if (theta) nf_fill_theta(game, system, beta, theta);
  return theta;
}

size_t nf_parameter_total(const nf_system *system) {
  size_t total = 0;
  for (size_t pool = 0; pool < system->count; pool++)
    total += (size_t)nf_parameters_of(system, pool);
  return total;
}

void nf_gather_parameters(const nf_system *system, const double *beta, double *parameters) {
  for (size_t pool = 0; pool < system->count; pool++) {
    nf_copy(parameters, beta + nf_offset_of(system, pool), nf_parameters_of(system, pool));
    parameters += nf_parameters_of(system, pool);
  }
}
