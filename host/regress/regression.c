#include "regress/regression.h"

#include <string.h>

#include "numerics/dense.h"

nf_regression nf_least_squares_of(const nf_residuals *r) {
  return (nf_regression){.observations = r->observations,
                         .decisions = r->decisions,
                         .parameters = r->parameters,
                         .columns = r->parameters,
                         .x = r->x,
                         .y = r->y,
                         .root_weights = r->root_weights,
                         .feasible = r->feasible,
                         .units = r->units};
}

/* μ ≥ 0 follows the bounds of θ. */
static bool limit_multipliers(size_t q, size_t p, nf_arena *arena, nf_feasible_set *set) {
  nf_feasible_set from = *set;
  nf_constraints *limits = &set->constraints;
  size_t count = (size_t)limits->count + p - q;
  size_t cells = (size_t)limits->order * (size_t)limits->order;
  double *normals = NF_MATRIX(arena, count, p);
  double *sides = NF_NEW(arena, double, count);
  double *curvature = NF_MATRIX(arena, (size_t)limits->curvatures, (p + 1) * cells);
  set->bounded_column = NF_NEW(arena, int, count);
  set->lower = NF_NEW(arena, double, p);
  set->upper = NF_NEW(arena, double, p);
  if (arena->failed) return false;

  size_t first = (size_t)limits->equalities;
  while (first < (size_t)limits->count && from.bounded_column[first] >= 0) first++;
  for (size_t i = 0; i < (size_t)limits->count; i++) {
    size_t row = i < first ? i : i + p - q;
    nf_copy(normals + row * p, limits->normals + i * q, (int)q);
    sides[row] = limits->limits[i];
    set->bounded_column[row] = from.bounded_column[i];
  }
  nf_copy(set->lower, from.lower, (int)q);
  nf_copy(set->upper, from.upper, (int)q);
  for (size_t j = q; j < p; j++) {
    normals[(first + j - q) * p + j] = 1;
    set->bounded_column[first + j - q] = (int)j;
    set->upper[j] = INFINITY;
  }
  for (size_t c = 0; c < (size_t)limits->curvatures; c++)
    nf_copy(curvature + c * (p + 1) * cells, limits->curvature + c * (q + 1) * cells,
            (int)((q + 1) * cells));
  limits->columns = (int)p;
  limits->count = (int)count;
  limits->normals = normals;
  limits->limits = sides;
  limits->curvature = curvature;
  set->first_concavity += (int)(p - q);
  return true;
}

/* X has room for a further row for each slack. */
bool nf_regression_of(const nf_residuals *r, nf_arena *arena, nf_regression *wide) {
  *wide = nf_least_squares_of(r);
  if (r->slacks == 0) return true;
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  size_t q = (size_t)r->parameters;
  size_t p = q + (size_t)r->slacks;
  nf_effects effects = r->effects ? *r->effects : (nf_effects){0};
  double *slopes = NF_MATRIX(arena, p - q, effects.size);
  double *column = NF_NEW(arena, double, n *d);
  wide->slacks = r->slacks;
  wide->columns = (int)p;
  wide->slack = r->slack;
  wide->effect_slopes = slopes;
  wide->x = NF_MATRIX(arena, n * d + p - q, p);
  if (!limit_multipliers(q, p, arena, &wide->feasible)) return false;

  for (size_t i = 0; i < n * d; i++) nf_copy(wide->x + i * p, r->x + i * q, (int)q);
  for (size_t j = 0; j < p - q; j++) {
    for (size_t a = 0; a < d; a++) {
      for (size_t k = 0; k < n; k++)
        column[a * n + k] = nf_normal_of(r, j, k)[a] * nf_root_weight(r, k);
    }
    if (r->effects && !nf_effects_absorb(&effects, column, true, slopes + j * effects.size))
      return false;
    for (size_t i = 0; i < n * d; i++) wide->x[i * p + q + j] = column[i];
  }
  nf_arena_release(arena, column);
  return true;
}

/* Each slack's complementarity rows count as one. */
bool nf_rows_with_multipliers(const nf_residuals *r, nf_arena *arena, nf_residuals *wide) {
  size_t rows = r->observations * (size_t)r->decisions;
  size_t slacks = (size_t)r->slacks;
  nf_regression whole;
  double *y = slacks > 0 ? NF_NEW(arena, double, rows + slacks) : r->y;
  if (!y || !nf_regression_of(r, arena, &whole)) return false;
  if (slacks > 0) memcpy(y, r->y, rows * sizeof *y);
  for (size_t j = 0; j < slacks; j++)
    whole.x[(rows + j) * (size_t)whole.columns + (size_t)r->parameters + j] =
        nf_norm(r->slack + j * r->observations, r->observations, 1);
  *wide = nf_plain_rows(r, rows + slacks, whole.x, y);
  wide->parameters = whole.columns;
  wide->feasible = whole.feasible;
  return true;
}
