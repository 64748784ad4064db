#include "estimators/efficient/jackknife.h"

#include <string.h>

#include "kernels/common/small.h"

/* Keeps a parameter still that only the missing part determines. */
#define RIDGE 1e-12
#define MOST_WORK 2e10
enum { STEADY_UNITS_FOR_A_MOMENT = 50 };

typedef struct {
  const nf_stack *stack;
  size_t m, p;
  /* For each cluster, or else observation: Zᵀ[X u], [m][p + 1]; its observations; and its part. */
  double *sums, *counts;
  uint32_t *part;
  double *total, *whitened; /* [m][p + 1], and transposed */
  double *covariance, *own; /* [m][m]; and [units][m], the units' moments */
  double *normal;           /* [p][p] */
} steps;

/* δ that minimises the total moments under the inverse of the covariance, which is destroyed. */
static void solve_step(const steps *s, double *delta) {
  int m = (int)s->m;
  int p = (int)s->p;
  nf_fill(delta, 0, p);
  if (!nf_cholesky(s->covariance, m)) return;
  nf_transpose(s->total, s->m, s->p + 1, s->whitened, s->m);
  for (int j = 0; j <= p; j++) nf_solve_lower(s->covariance, m, m, s->whitened + j * m);
  nf_multiply(s->p, s->p, s->m, nf_as_is(s->whitened, s->m), nf_transposed(s->whitened, s->m), 0,
              s->normal);
  for (int j = 0; j < p; j++) s->normal[j * p + j] += RIDGE * (1 + s->normal[j * p + j]);
  if (!nf_cholesky(s->normal, p)) return;
  for (int j = 0; j < p; j++) delta[j] = nf_dot(s->whitened + j * m, s->whitened + p * m, m);
  nf_solve_lower(s->normal, p, p, delta);
  nf_solve_upper(s->normal, p, p, delta);
}

/* Without a part, or past the parts with all. */
static void fit_without(const steps *s, const nf_split *split, size_t part, double *delta) {
  const nf_stack *stack = s->stack;
  size_t m = s->m;
  size_t cells = m * (s->p + 1);
  nf_fill(s->total, 0, (int)cells);
  for (size_t unit = 0; unit < stack->units; unit++)
    nf_add_scaled(s->total, s->part[unit] != part, s->sums + unit * cells, (int)cells);
  for (size_t i = 0; i < m * m; i++) s->covariance[i] = i % (m + 1) == 0 ? 1 + NF_MOMENT_RIDGE : 0;
  for (size_t i = 0; i < nf_stack_rows(stack); i++) {
    const double *z = stack->plain_z + i * m;
    for (size_t j = 0; split->part[i % stack->observations] == part && j < m; j++)
      nf_add_scaled(s->covariance + j * m, -z[j], z, (int)m);
  }
  solve_step(s, delta);
  double *kept = s->counts + stack->units;
  for (size_t unit = 0; unit < stack->units; unit++) {
    kept[unit] = s->part[unit] != part ? s->counts[unit] : 0;
    for (size_t j = 0; j < m; j++) {
      const double *row = s->sums + unit * cells + j * (s->p + 1);
      s->own[unit * m + j] = kept[unit] > 0 ? row[s->p] - nf_dot(row, delta, (int)s->p) : 0;
    }
  }
  nf_moment_covariance(stack, kept, s->own, s->covariance);
  solve_step(s, delta);
}

bool nf_repeat_both_steps(const nf_stack *stack, const nf_split *split, const double *x, size_t p,
                          double *changes) {
  size_t m = stack->moments;
  size_t n = stack->observations;
  nf_arena scratch = {0};
  steps s = {stack,
             m,
             p,
             NF_MATRIX(&scratch, stack->units * m, p + 1),
             NF_MATRIX(&scratch, 2, stack->units),
             NF_NEW(&scratch, uint32_t, stack->units),
             NF_MATRIX(&scratch, m, p + 1),
             NF_MATRIX(&scratch, p + 1, m),
             NF_MATRIX(&scratch, m, m),
             NF_MATRIX(&scratch, stack->units, m),
             NF_MATRIX(&scratch, p, p)};
  double *whole = NF_NEW(&scratch, double, p);
  bool ok = !scratch.failed;
  for (size_t i = 0; ok && i < nf_stack_rows(stack); i++) {
    size_t unit = nf_unit_of(stack, i % n);
    s.counts[unit] += i < n;
    s.part[unit] = split->part[i % n];
    for (size_t j = 0; j < m; j++) {
      double *row = s.sums + (unit * m + j) * (p + 1);
      nf_add_scaled(row, stack->plain_z[i * m + j], x + i * p, (int)p);
      row[p] += stack->plain_z[i * m + j] * stack->values[i];
    }
  }
  if (ok) fit_without(&s, split, split->count, whole);
  for (size_t part = 0; ok && part < split->count; part++) {
    fit_without(&s, split, part, changes + part * p);
    for (size_t j = 0; j < p; j++) changes[part * p + j] = whole[j] - changes[part * p + j];
  }
  nf_arena_free(&scratch);
  return ok;
}

static bool holds_whole_units(const nf_stack *stack, const nf_split *split, nf_arena *scratch) {
  uint32_t *part = NF_NEW(scratch, uint32_t, stack->units); /* + 1 */
  bool whole = part && split->kind < NF_AS_SERIES;
  for (size_t k = 0; whole && k < stack->observations; k++) {
    uint32_t *own = &part[nf_unit_of(stack, k)];
    whole = *own == 0 || *own == split->part[k] + 1;
    *own = split->part[k] + 1;
  }
  return whole;
}

const nf_split *nf_way_to_repeat(const nf_stack *stack, const nf_dependence *dependence,
                                 nf_arena *scratch) {
  double m = (double)stack->moments;
  if (!stack->plain_z || (double)stack->units >= STEADY_UNITS_FOR_A_MOMENT * m) return NULL;
  for (const nf_split *way = dependence->way; way < dependence->way + dependence->ways; way++) {
    double work = (double)way->count * ((double)stack->units + m) * m * m;
    if (work <= MOST_WORK && holds_whole_units(stack, way, scratch)) return way;
  }
  return NULL;
}
