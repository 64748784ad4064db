#include "estimators/efficient/variance.h"

#include <string.h>

#include "estimators/efficient/jackknife.h"
#include "inference/effect_errors.h"

/* Makes up for what each block's effects took of its residuals. */
static bool inflate(const nf_stack *s, const nf_sample *const *samples, nf_arena *arena,
                    double *noise) {
  for (size_t p = 0; p < s->count; p++) {
    const nf_sample *sample = samples[p];
    for (const nf_residuals *r = sample->residuals; r < sample->residuals + sample->system.count;
         r++) {
      nf_dependence own;
      if (!r->effects) continue;
      if (!nf_dependence_of(&sample->structure, r->rows, r->rounds, r->observations, arena, &own))
        return false;
      double inflation = nf_effect_inflation(r->effects, &own, arena);
      for (size_t i = 0; i < r->observations * (size_t)r->decisions; i++)
        noise[nf_stack_row(s, &s->parts[p], i / r->observations, r->rows[i % r->observations])] *=
            inflation;
    }
  }
  return true;
}

/* Fills a further component of the scores, with which the jackknife over the split's parts gives
 * the changes of one that repeats both steps. */
static bool allow_for_weights(const nf_stack *s, nf_arena *arena, const nf_split *split, size_t p,
                              double *z, const double *x, double *noise) {
  size_t n = s->observations;
  double *changes = NF_MATRIX(arena, split->count, p);
  if (!changes || !nf_repeat_both_steps(s, split, x, p, changes)) return false;
  double *extra = z + nf_stack_rows(s) * p;
  for (size_t i = 0; i < nf_stack_rows(s); i++) {
    const double *change = changes + split->part[i % n] * p;
    nf_add_scaled(extra + i % n * p, -s->values[i] - nf_dot(x + i * p, change, (int)p), z + i * p,
                  (int)p);
  }
  double *counts = NF_NEW(arena, double, split->count);
  for (size_t k = 0; counts && k < n; k++) counts[split->part[k]]++;
  for (size_t k = 0; counts && k < n; k++) {
    nf_add_scaled(extra + k * p, 1 / counts[split->part[k]], changes + split->part[k] * p, (int)p);
    noise[nf_stack_rows(s) + k] = 1;
  }
  return counts;
}

bool nf_stack_variance(const nf_weighed_fit *fit, const nf_sample *const *samples, nf_arena *arena,
                       nf_uncertainty *u) {
  const nf_stack *s = &fit->stack;
  const nf_block *local = &fit->local.block;
  size_t rows = nf_stack_rows(s);
  size_t q = (size_t)s->about.parameters;
  nf_dependence dependence;
  if (!nf_uncertainty_start(&fit->local, local->rank, arena, u)) return false;
  double *turn = NF_MATRIX(arena, u->size, s->moments);
  double *z = NF_MATRIX(arena, rows + s->observations, u->size);
  double *x = NF_MATRIX(arena, rows + s->observations, u->size);
  double *noise = NF_NEW(arena, double, rows + s->observations);
  if (arena->failed) return false;
  memcpy(noise, s->values, rows * sizeof *noise);
  nf_multiply(u->size, s->moments, (size_t)local->width, nf_as_is(u->steps, q),
              nf_transposed(local->basis, (size_t)local->width), 0, turn);
  nf_multiply(rows, u->size, s->moments, nf_as_is(s->z, s->moments),
              nf_transposed(turn, s->moments), 0, z);
  nf_multiply(rows, u->size, q, nf_as_is(s->x, q), nf_transposed(u->moves, q), 0, x);
  nf_multiply(u->size, 1, rows, nf_transposed(z, u->size), nf_as_is(noise, 1), 0, u->centre);
  for (size_t i = 0; i < rows; i++) noise[i] -= nf_dot(x + i * u->size, u->centre, (int)u->size);
  if (!inflate(s, samples, arena, noise) ||
      !nf_dependence_of(&samples[s->count - 1]->structure, s->rows, s->rounds, s->observations,
                        arena, &dependence))
    return false;
  const nf_split *split = s->moments > u->size ? nf_way_to_repeat(s, &dependence, arena) : NULL;
  bool unsteady = split;
  return (!unsteady || allow_for_weights(s, arena, split, u->size, z, x, noise)) &&
         nf_variance_find(&(nf_scores){s->observations, s->components + unsteady, u->size,
                                       nf_as_is(z, u->size), nf_as_is(x, u->size), noise, NULL},
                          &dependence, arena, &u->variance);
}
