#include "regress/effects.h"

#include <stdlib.h>
#include <string.h>

#include "base/numbering.h"
#include "base/wide.h"
#include "game/status.h"
#include "kernels/common/small.h"
#include "numerics/dense.h"
#include "numerics/krylov.h"
#include "regress/terms.h"

/* Of the squares: what effects could still explain beside what is left, and beside the whole. */
#define CONVERGED 1e-22
#define ROUNDING 1e-30
/* Less than this share of a column's squares about its mean, or of a level's, is nothing. */
#define EXPLAINED 1e-18
#define DEPENDENT 1e-12
#define WEIGHTLESS 1e-6
#define NONE UINT32_MAX
enum { MOST_PASSES = 6, MOST_ITERATIONS = 2000 };

nf_effects *nf_effects_create(const nf_columns *columns, size_t observations, size_t decisions,
                              nf_arena *arena) {
  nf_effects made = {columns->effect_count, observations, decisions,
                     .status = NF_NEW(arena, uint8_t, columns->effect_count)};
  for (size_t e = 0; e < made.size && !arena->failed; e++) {
    if (e == 0 || columns->effects[e].id != columns->effects[e - 1].id) {
      nf_effect_term term = {columns->effects[e].id,
                             e,
                             0,
                             NF_NEW(arena, uint32_t, observations),
                             NF_MATRIX(arena, decisions, observations),
                             -1,
                             NULL};
      for (size_t k = 0; term.at && k < observations; k++) term.at[k] = (uint32_t)e;
      made.terms = nf_arena_grow(arena, made.terms, made.term_count, sizeof term);
      if (made.terms) made.terms[made.term_count++] = term;
    }
    if (made.terms) made.terms[made.term_count - 1].count++;
  }
  return arena->failed ? NULL : NF_CLONE(arena, nf_effects, &made, 1);
}

/* Sweeps the Gram matrix into its inverse, over the columns that do not depend on earlier ones. */
static void invert(double *gram, size_t m, const uint32_t *effects, uint8_t *status) {
  double whole[NF_MAX_DECISIONS];
  for (size_t k = 0; k < m; k++) whole[k] = gram[k * m + k];
  for (size_t k = 0; k < m; k++) {
    double pivot = gram[k * m + k];
    double scale = pivot > DEPENDENT * whole[k] ? 1 / pivot : 0;
    if (whole[k] > 0) status[effects[k]] = scale > 0 ? NF_OK : NF_UNIDENTIFIED;
    for (size_t i = 0; i < m * m; i++) {
      if (i / m != k && i % m != k) gram[i] -= gram[i / m * m + k] * gram[k * m + i % m] * scale;
    }
    for (size_t i = 0; i < m; i++) gram[k * m + i] = gram[i * m + k] *= scale;
    gram[k * m + k] = -scale;
  }
  for (size_t i = 0; i < m * m; i++) gram[i] = -gram[i];
}

static bool build_factor(const nf_effects *e, nf_factor *f, nf_arena *arena) {
  size_t m = f->width;
  const nf_effect_term *lead = &e->terms[f->terms[0]];
  f->levels = lead->count;
  f->level = NF_NEW(arena, uint32_t, e->observations);
  f->effects = nf_arena_array(arena, f->levels, m, sizeof(uint32_t));
  f->inverses = NF_MATRIX(arena, f->levels, m * m);
  if (arena->failed) return false;
  for (size_t i = 0; i < f->levels * m; i++)
    f->effects[i] = (uint32_t)(e->terms[f->terms[i % m]].first + i / m);
  for (size_t k = 0; k < e->observations; k++) {
    f->level[k] = lead->at[k] - (uint32_t)lead->first;
    for (size_t at = k; at < e->decisions * e->observations; at += e->observations) {
      for (size_t i = 0; i < m * m; i++)
        f->inverses[f->level[k] * m * m + i] +=
            e->terms[f->terms[i / m]].x[at] * e->terms[f->terms[i % m]].x[at];
    }
  }
  for (size_t level = 0; level < f->levels; level++)
    invert(f->inverses + level * m * m, m, f->effects + level * m, e->status);
  return true;
}

static bool go_together(const nf_effects *e, const nf_effect_term *one,
                        const nf_effect_term *other) {
  bool same = one->count == other->count;
  for (size_t k = 0; same && k < e->observations; k++)
    same = one->at[k] - one->first == other->at[k] - other->first;
  return same;
}

/* The sets of effects that rows connect, each by the least of `term`'s own. Returns how many. */
static size_t connect(const nf_effects *e, const nf_effect_term *term, const nf_effect_term *other,
                      uint32_t *reference) {
  uint32_t *parent = reference + e->size;
  size_t count = 0;
  for (uint32_t i = 0; i < e->size; i++) parent[i] = i;
  memset(reference, 0xFF, e->size * sizeof *reference);
  for (size_t at = 0; at < e->decisions * e->observations; at++) {
    if (term->x[at] != 0)
      nf_unite(parent, term->at[at % e->observations], other->at[at % e->observations]);
  }
  for (uint32_t i = (uint32_t)term->first; i < term->first + term->count; i++) {
    if (e->status[i] == NF_TOO_FEW_ROWS || reference[nf_root(parent, i)] != NONE) continue;
    reference[nf_root(parent, i)] = i;
    count++;
  }
  for (uint32_t i = 0; i < e->size; i++) reference[i] = reference[nf_root(parent, i)];
  return count;
}

/* A constant comes before the others, and those keep their order. */
static bool precedes(const nf_effects *e, size_t one, size_t other) {
  bool single[] = {e->terms[one].count == 1, e->terms[other].count == 1};
  return single[0] != single[1] ? single[0] : one < other;
}

static bool find_overlap(const nf_compiled_model *compiled, nf_effects *e, size_t index,
                         nf_arena *arena) {
  nf_effect_term *term = &e->terms[index];
  size_t most = 0;
  for (size_t other = 0; other < e->term_count; other++) {
    if (!precedes(e, other, index) || !nf_same_term(compiled, term->id, e->terms[other].id))
      continue;
    uint32_t *reference = NF_NEW(arena, uint32_t, 2 * e->size);
    size_t count = reference ? connect(e, term, &e->terms[other], reference) : 0;
    if (count <= most) continue;
    most = count;
    term->overlaps = (int)other;
    term->reference = reference;
  }
  for (size_t i = term->first; most > 0 && i < term->first + term->count; i++) {
    if (term->reference[i] == i) e->status[i] = NF_REFERENCE;
  }
  return !arena->failed;
}

bool nf_effects_prepare(const nf_compiled_model *compiled, nf_effects *e, nf_arena *arena) {
  e->factors = NF_NEW(arena, nf_factor, e->term_count);
  if (!e->factors) return false;
  memset(e->status, NF_TOO_FEW_ROWS, e->size);
  for (size_t t = 0; t < e->term_count; t++) {
    nf_factor *f = e->factors;
    while (f < e->factors + e->factor_count &&
           (f->width == NF_MAX_DECISIONS || !go_together(e, &e->terms[f->terms[0]], &e->terms[t])))
      f++;
    e->factor_count += f->width == 0;
    f->terms[f->width++] = (int)t;
  }
  bool ok = true;
  for (size_t f = 0; ok && f < e->factor_count; f++) ok = build_factor(e, &e->factors[f], arena);
  for (size_t t = 0; ok && t < e->term_count; t++) ok = find_overlap(compiled, e, t, arena);
  return ok;
}

nf_effects *nf_effects_weighted(const nf_effects *e, const double *roots, nf_arena *arena) {
  size_t rows = e->decisions * e->observations;
  nf_effects made = *e;
  made.terms = NF_CLONE(arena, nf_effect_term, e->terms, e->term_count);
  made.factors = NF_CLONE(arena, nf_factor, e->factors, e->factor_count);
  made.status = NF_NEW(arena, uint8_t, e->size);
  double *kept = NF_NEW(arena, double, e->size);
  for (size_t t = 0; t < e->term_count && !arena->failed; t++) {
    double *x = made.terms[t].x = NF_CLONE(arena, double, e->terms[t].x, rows);
    for (size_t i = 0; x && i < rows; i++) {
      kept[e->terms[t].at[i % e->observations]] += x[i] * x[i] * (roots[i] * roots[i] - WEIGHTLESS);
      x[i] *= roots[i];
    }
  }
  for (size_t f = 0; f < e->factor_count && !arena->failed; f++)
    (void)build_factor(&made, &made.factors[f], arena);
  for (size_t i = 0; i < e->size && !arena->failed; i++)
    made.status[i] = e->status[i] == NF_OK && kept[i] < 0 ? NF_UNIDENTIFIED : e->status[i];
  return arena->failed ? NULL : NF_CLONE(arena, nf_effects, &made, 1);
}

/* The later terms first, since each moves an earlier one. */
void nf_effects_normalise(const nf_effects *e, double *values) {
  for (size_t turn = 2 * e->term_count; turn-- > 0;) {
    const nf_effect_term *term = &e->terms[turn % e->term_count];
    if (term->overlaps < 0 || (term->count == 1) != (turn < e->term_count)) continue;
    const nf_effect_term *other = &e->terms[term->overlaps];
    for (size_t i = other->first; i < other->first + other->count; i++)
      values[i] += term->reference[i] == NONE ? 0 : values[term->reference[i]];
    for (size_t i = term->first + term->count; i-- > term->first;)
      values[i] -= term->reference[i] == NONE ? 0 : values[term->reference[i]];
  }
}

/* sums = Dᵀ·column */
static void gather(const nf_effects *e, const double *column, double *sums) {
  memset(sums, 0, e->size * sizeof *sums);
  for (const nf_effect_term *term = e->terms; term < e->terms + e->term_count; term++) {
    for (size_t first = 0; first < e->decisions * e->observations; first += e->observations) {
      for (size_t k = 0; k < e->observations; k++)
        sums[term->at[k]] += term->x[first + k] * column[first + k];
    }
  }
}

void nf_effects_add(const nf_effects *e, double scale, const double *values, double *column) {
  for (const nf_effect_term *term = e->terms; term < e->terms + e->term_count; term++) {
    for (size_t first = 0; first < e->decisions * e->observations; first += e->observations) {
      for (size_t k = 0; k < e->observations; k++)
        column[first + k] += term->x[first + k] * scale * values[term->at[k]];
    }
  }
}

/* DᵀD·values = Dᵀ·column, preconditioned by each factor's own fit. */
typedef struct {
  const nf_effects *e;
  double *image; /* [decisions][observations] */
} normal_equations;

static void multiply(void *context, const double *values, double *sums) {
  const normal_equations *n = context;
  nf_effects_add(n->e, 1, values,
                 memset(n->image, 0, n->e->decisions * n->e->observations * sizeof(double)));
  gather(n->e, n->image, sums);
}

static void fit_factors(void *context, const double *sums, double *step) {
  const nf_effects *e = ((const normal_equations *)context)->e;
  for (const nf_factor *f = e->factors; f < e->factors + e->factor_count; f++) {
    for (size_t i = 0; i < f->levels * f->width; i++) {
      step[f->effects[i]] = 0;
      for (size_t j = 0; j < f->width; j++)
        step[f->effects[i]] +=
            f->inverses[i * f->width + j] * sums[f->effects[i - i % f->width + j]];
    }
  }
}

/* Each pass starts from the column's own residual, which recovers the digits that DᵀD costs. */
bool nf_effects_absorb(nf_effects *e, double *column, bool wipe, double *values) {
  size_t rows = e->decisions * e->observations;
  double *sums = calloc(4 * e->size + (e->factor_count > 1 ? rows : 1), sizeof *sums);
  if (!sums) return false;
  double *step = sums + e->size;
  normal_equations n = {e, sums + 4 * e->size};
  double whole = nf_quick_dot(column, column, rows);
  double mean = rows ? nf_quick_sum(column, rows) / (double)rows : 0;
  double centred = 0;
  for (size_t i = 0; i < rows; i++) centred += (column[i] - mean) * (column[i] - mean);
  double left = whole;
  for (int pass = 0;; pass++) {
    double goal = CONVERGED * left + ROUNDING * whole;
    gather(e, column, sums);
    fit_factors(&n, sums, step);
    if (!(nf_quick_dot(sums, step, e->size) > goal)) break;
    e->unsettled |= pass == MOST_PASSES;
    if (pass == MOST_PASSES) break;
    if (e->factor_count > 1)
      (void)nf_conjugate_gradient(&(nf_operator){multiply, &n, e->size, step + e->size},
                                  (nf_cg_options){fit_factors, 0, goal / 4, MOST_ITERATIONS}, sums,
                                  step);
    nf_effects_add(e, -1, step, column);
    if (values) nf_add_scaled(values, 1, step, (int)e->size);
    left = nf_quick_dot(column, column, rows);
  }
  if (wipe && left <= EXPLAINED * centred + 1e4 * ROUNDING * whole)
    memset(column, 0, rows * sizeof *column);
  if (values) nf_effects_normalise(e, values);
  free(sums);
  return true;
}
