#include "paper/coalition_fit.h"

/* t/s may miss a limit by this share of its terms. */
#define LIMIT_TOLERANCE 1e-9

/* t/σ_ii, so that s is near 1 whatever the units. A partner without the parameter adds nothing. */
static void blend(const nf_game *game, const nf_system *system, const nf_correlations *correlations,
                  nf_coalition coalition, const double *base, double *t) {
  size_t pool = coalition.members[0];
  const nf_role *role = nf_role_of_pool(game, pool);
  const double *sigma = correlations->covariance + pool * correlations->pools;
  for (size_t i = 0; i < coalition.count; i++) {
    size_t member = coalition.members[i];
    for (int k = 0; k < role->parameter_count && !isnan(sigma[member]); k++) {
      int theirs = nf_role_parameter(nf_role_of_pool(game, member), role->parameter_ids[k]);
      if (theirs >= 0)
        t[k] += sigma[member] / sigma[pool] *
                base[system->blocks[member].block.offset + (size_t)theirs];
    }
  }
}

/* μ ≥ 0, and each concavity condition on θ = t/s multiplied through by s. */
static bool restate_limits(const nf_regression *whole, const double *t, nf_arena *arena,
                           nf_regression *part) {
  const nf_constraints *raw = &whole->feasible.constraints;
  size_t p = (size_t)part->columns;
  size_t cells = (size_t)raw->order * (size_t)raw->order;
  size_t most = p + (size_t)raw->count;
  double *normals = NF_MATRIX(arena, most, p);
  double *limits = NF_NEW(arena, double, most);
  double *curvature = NF_MATRIX(arena, (size_t)raw->curvatures, (p + 1) * cells);
  nf_feasible_set *set = &part->feasible;
  *set = (nf_feasible_set){.constraints = {part->columns, 0, 0, raw->curvatures, raw->order,
                                           normals, limits, curvature, 0},
                           .lower = NF_NEW(arena, double, p),
                           .upper = NF_NEW(arena, double, p),
                           .bounded_column = NF_NEW(arena, int, most)};
  if (arena->failed) return false;
  nf_fill(set->upper, INFINITY, part->columns);
  set->lower[0] = -INFINITY;
  size_t row = 0;
  for (size_t j = 1; j < p; j++, row++) {
    normals[row * p + j] = 1;
    set->bounded_column[row] = (int)j;
  }
  for (size_t i = (size_t)whole->feasible.first_concavity; i < (size_t)raw->count; i++) {
    if (raw->limits[i] == 0) continue;
    normals[row * p] = raw->limits[i] > 0 ? -1 : 1;
    limits[row] = -nf_dot(raw->normals + i * (size_t)raw->columns, t, whole->parameters) /
                  fabs(raw->limits[i]);
    set->bounded_column[row++] = -1;
  }
  set->constraints.count = (int)row;
  for (size_t c = 0; c < (size_t)raw->curvatures; c++, curvature += (p + 1) * cells) {
    const double *terms = raw->curvature + c * (size_t)(raw->columns + 1) * cells;
    for (size_t k = 0; k < (size_t)whole->parameters; k++)
      nf_add_scaled(curvature, t[k], terms + (k + 1) * cells, (int)cells);
    nf_copy(curvature + cells, terms, (int)cells);
  }
  return true;
}

/* s·Df̄ + Dh·μ = −Dφ·t */
static bool restate(const nf_regression *whole, const double *t, nf_arena *arena,
                    nf_regression *part) {
  size_t rows = whole->observations * (size_t)whole->decisions;
  *part = *whole;
  part->parameters = 1;
  part->columns = 1 + whole->slacks;
  part->x = NF_MATRIX(arena, rows, (size_t)part->columns);
  part->y = NF_NEW(arena, double, rows);
  for (size_t r = 0; r < rows && !arena->failed; r++) {
    const double *x = whole->x + r * (size_t)whole->columns;
    part->y[r] = -nf_dot(x, t, whole->parameters);
    part->x[r * (size_t)part->columns] = -whole->y[r];
    nf_copy(part->x + r * (size_t)part->columns + 1, x + whole->parameters, whole->slacks);
  }
  return restate_limits(whole, t, arena, part);
}

static bool keeps_the_limits(const nf_constraints *constraints, const double *beta) {
  bool kept = true;
  for (size_t i = 0; i < (size_t)constraints->count; i++) {
    const double *normal = constraints->normals + i * (size_t)constraints->columns;
    double terms = fabs(constraints->limits[i]);
    for (int j = 0; j < constraints->columns; j++) terms += fabs(normal[j] * beta[j]);
    double miss = constraints->limits[i] - nf_dot(normal, beta, constraints->columns);
    kept &= (i < (size_t)constraints->equalities ? fabs(miss) : miss) <= LIMIT_TOLERANCE * terms;
  }
  return kept;
}

bool nf_fit_correlated(const nf_game *game, const nf_system *system,
                       const nf_correlations *correlations, nf_coalition coalition,
                       const double *base, double *beta, double *scale, nf_error *error) {
  size_t pool = coalition.members[0];
  const nf_regression *whole = &system->blocks[pool].regression;
  *scale = NAN;
  if (isnan(correlations->correlation[pool * correlations->pools + pool])) return true;
  nf_block_fit fit = {0};
  nf_regression part;
  double *t = NF_NEW(&fit.arena, double, (size_t)whole->columns);
  if (t) blend(game, system, correlations, coalition, base, t);
  bool ok = (t && restate(whole, t, &fit.arena, &part)) ? nf_block_fit_regress(&part, &fit, error)
                                                        : nf_out_of_memory(error);
  if (ok && !fit.failed && !fit.basis.unidentified[0] && fit.beta[0] > 0) {
    nf_copy(t + whole->parameters, fit.beta + 1, whole->slacks);
    for (int j = 0; j < whole->columns; j++) t[j] /= fit.beta[0];
    if (keeps_the_limits(&whole->feasible.constraints, t)) {
      nf_meet_bounds(&whole->feasible, NULL, t);
      nf_copy(beta, t, whole->columns);
      *scale = fit.beta[0] * correlations->covariance[pool * correlations->pools + pool];
    }
  }
  nf_block_fit_free(&fit);
  return ok;
}
