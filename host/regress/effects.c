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
#define INFLUENCE_CONVERGED 1e-14
/* Less than this share of a column's squares about its mean, or of a level's, is nothing. */
#define EXPLAINED 1e-18
#define DEPENDENT 1e-22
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
                             NULL,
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

/* sums[level] = Σ a·b over the level's rows. */
static void sum_by_level(const nf_effects *e, const nf_factor *f, const double *a, const double *b,
                         double *sums) {
  memset(sums, 0, f->levels * sizeof *sums);
  for (size_t first = 0; first < e->decisions * e->observations; first += e->observations) {
    for (size_t k = 0; k < e->observations; k++) sums[f->level[k]] += a[first + k] * b[first + k];
  }
}

/* Gram–Schmidt within each level, twice over. A Gram matrix would lose a trend in calendar years.
 */
static void orthogonalise(const nf_effects *e, const nf_factor *f, size_t t, double *whole) {
  size_t m = f->width;
  double *sums = whole + f->levels;
  double *own = e->terms[f->terms[t]].orthogonal;
  sum_by_level(e, f, own, own, whole);
  for (size_t level = 0; level < f->levels; level++) f->transforms[(level * m + t) * m + t] = 1;
  for (size_t turn = 0; turn < 2 * t; turn++) {
    size_t s = turn % t;
    const double *earlier = e->terms[f->terms[s]].orthogonal;
    sum_by_level(e, f, own, earlier, sums);
    for (size_t level = 0; level < f->levels; level++) {
      double *transform = f->transforms + level * m * m;
      sums[level] *= f->reciprocals[level * m + s];
      for (size_t i = 0; i <= s; i++) transform[i * m + t] -= sums[level] * transform[i * m + s];
    }
    for (size_t i = 0; i < e->decisions * e->observations; i++)
      own[i] -= sums[f->level[i % e->observations]] * earlier[i];
  }
  if (t > 0) sum_by_level(e, f, own, own, sums);
  for (size_t level = 0; level < f->levels; level++) {
    double left = t > 0 ? sums[level] : whole[level];
    double reciprocal = f->reciprocals[level * m + t] =
        left > DEPENDENT * whole[level] ? 1 / left : 0;
    const double *column = f->transforms + level * m * m + t;
    if (whole[level] > 0)
      e->status[f->effects[level * m + t]] = reciprocal > 0 ? NF_OK : NF_UNIDENTIFIED;
    for (size_t i = 0; i < m * m; i++)
      f->inverses[level * m * m + i] += column[i / m * m] * reciprocal * column[i % m * m];
  }
}

static bool build_factor(const nf_effects *e, nf_factor *f, nf_arena *arena) {
  size_t m = f->width;
  const nf_effect_term *lead = &e->terms[f->terms[0]];
  f->levels = lead->count;
  f->level = NF_NEW(arena, uint32_t, e->observations);
  f->effects = nf_arena_array(arena, f->levels, m, sizeof(uint32_t));
  f->reciprocals = NF_MATRIX(arena, f->levels, m);
  f->transforms = NF_MATRIX(arena, f->levels, m * m);
  f->inverses = NF_MATRIX(arena, f->levels, m * m);
  double *sums = NF_MATRIX(arena, 2, f->levels);
  for (size_t t = 0; t < m; t++) {
    nf_effect_term *term = &e->terms[f->terms[t]];
    term->orthogonal =
        t ? NF_CLONE(arena, double, term->x, e->decisions * e->observations) : term->x;
  }
  if (arena->failed) return false;
  for (size_t i = 0; i < f->levels * m; i++)
    f->effects[i] = (uint32_t)(e->terms[f->terms[i % m]].first + i / m);
  for (size_t k = 0; k < e->observations; k++) f->level[k] = lead->at[k] - (uint32_t)lead->first;
  for (size_t t = 0; t < m; t++) orthogonalise(e, f, t, sums);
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

nf_effects *nf_effects_without(const nf_effects *e, const nf_effect_term *term, nf_arena *arena) {
  nf_effects made = *e;
  made.terms = NF_CLONE(arena, nf_effect_term, e->terms, e->term_count);
  made.factors = NF_CLONE(arena, nf_factor, e->factors, e->factor_count);
  made.status = NF_CLONE(arena, uint8_t, e->status, e->size);
  double *zeros = NF_MATRIX(arena, e->decisions, e->observations);
  if (arena->failed) return NULL;
  made.terms[term - e->terms].x = zeros;
  for (size_t t = 0; t < e->term_count; t++) made.terms[t].overlaps = -1;
  for (size_t f = 0; f < e->factor_count; f++) (void)build_factor(&made, &made.factors[f], arena);
  made.status = e->status;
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

/* sums = Dᵀ·column, for the orthogonal terms. */
static void gather(const nf_effects *e, const double *column, double *sums) {
  memset(sums, 0, e->size * sizeof *sums);
  for (const nf_effect_term *term = e->terms; term < e->terms + e->term_count; term++) {
    for (size_t first = 0; first < e->decisions * e->observations; first += e->observations) {
      for (size_t k = 0; k < e->observations; k++)
        sums[term->at[k]] += term->orthogonal[first + k] * column[first + k];
    }
  }
}

static void add_terms(const nf_effects *e, bool orthogonal, double scale, const double *values,
                      double *column) {
  for (const nf_effect_term *term = e->terms; term < e->terms + e->term_count; term++) {
    const double *x = orthogonal ? term->orthogonal : term->x;
    for (size_t first = 0; first < e->decisions * e->observations; first += e->observations) {
      for (size_t k = 0; k < e->observations; k++)
        column[first + k] += x[first + k] * scale * values[term->at[k]];
    }
  }
}

void nf_effects_add(const nf_effects *e, double scale, const double *values, double *column) {
  add_terms(e, false, scale, values, column);
}

/* values += T·step, from the orthogonal terms to the effects themselves. */
static void add_values(const nf_effects *e, const double *step, double *values) {
  for (const nf_factor *f = e->factors; f < e->factors + e->factor_count; f++) {
    for (size_t i = 0; i < f->levels * f->width; i++) {
      for (size_t j = 0; j < f->width; j++)
        values[f->effects[i]] +=
            f->transforms[i * f->width + j] * step[f->effects[i - i % f->width + j]];
    }
  }
}

/* sums = DᵀD·values, in one pass over the observations. `count` may be a constant. */
NF_SPECIALISED void multiply_terms(const nf_effects *e, size_t count, const double *restrict values,
                                   double *restrict sums) {
  const nf_effect_term *terms = e->terms;
  size_t n = e->observations;
  for (size_t k = 0; k < n; k++) {
    double own[NF_MAX_PARAMETERS];
    for (size_t t = 0; t < count; t++) own[t] = 0;
    for (size_t i = k; i < e->decisions * n; i += n) {
      double fitted = 0;
      for (size_t t = 0; t < count; t++) fitted += terms[t].orthogonal[i] * values[terms[t].at[k]];
      for (size_t t = 0; t < count; t++) own[t] += terms[t].orthogonal[i] * fitted;
    }
    for (size_t t = 0; t < count; t++) sums[terms[t].at[k]] += own[t];
  }
}

/* DᵀD·values = Dᵀ·column is solved with each factor's own fit as the preconditioner. */
static void multiply(void *effects, const double *values, double *sums) {
  const nf_effects *e = effects;
  memset(sums, 0, e->size * sizeof *sums);
  switch (e->term_count) {
    case 2: multiply_terms(e, 2, values, sums); break;
    case 3: multiply_terms(e, 3, values, sums); break;
    case 4: multiply_terms(e, 4, values, sums); break;
    case 5: multiply_terms(e, 5, values, sums); break;
    case 6: multiply_terms(e, 6, values, sums); break;
    default: multiply_terms(e, e->term_count, values, sums); break;
  }
}

static void fit_factors(void *effects, const double *sums, double *step) {
  const nf_effects *e = effects;
  for (const nf_factor *f = e->factors; f < e->factors + e->factor_count; f++) {
    for (size_t i = 0; i < f->levels * f->width; i++)
      step[f->effects[i]] = f->reciprocals[i] * sums[f->effects[i]];
  }
}

/* Each pass starts from the column's own residual, which recovers the digits that DᵀD costs. */
bool nf_effects_absorb(nf_effects *e, double *column, bool wipe, double *values) {
  size_t rows = e->decisions * e->observations;
  double *sums = calloc(4 * e->size + 1, sizeof *sums);
  if (!sums) return false;
  double *step = sums + e->size;
  double whole = nf_quick_dot(column, column, rows);
  double mean = wipe && rows ? nf_quick_sum(column, rows) / (double)rows : 0;
  double centred = 0;
  for (size_t i = 0; wipe && i < rows; i++) centred += (column[i] - mean) * (column[i] - mean);
  double left = whole;
  for (int pass = 0;; pass++) {
    double goal = CONVERGED * left + ROUNDING * whole;
    gather(e, column, sums);
    fit_factors(e, sums, step);
    if (!(nf_quick_dot(sums, step, e->size) > goal)) break;
    e->unsettled |= pass == MOST_PASSES;
    if (pass == MOST_PASSES) break;
    if (e->factor_count > 1)
      (void)nf_conjugate_gradient(&(nf_operator){multiply, e, e->size, step + e->size},
                                  (nf_cg_options){fit_factors, 0, goal / 4, MOST_ITERATIONS}, sums,
                                  step);
    add_terms(e, true, -1, step, column);
    if (values) add_values(e, step, values);
    left = nf_quick_dot(column, column, rows);
  }
  if (wipe && left <= EXPLAINED * centred + 1e4 * ROUNDING * whole)
    memset(column, 0, rows * sizeof *column);
  if (values) nf_effects_normalise(e, values);
  free(sums);
  return true;
}

/* The transpose of nf_effects_normalise. */
static void spread_to_references(const nf_effects *e, double *weights) {
  for (size_t turn = 0; turn < 2 * e->term_count; turn++) {
    bool constants = turn < e->term_count;
    const nf_effect_term *term = &e->terms[constants ? turn : turn - e->term_count];
    if (term->overlaps < 0 || (term->count == 1) != constants) continue;
    const nf_effect_term *other = &e->terms[term->overlaps];
    for (size_t i = term->first; i < term->first + term->count; i++) {
      if (term->reference[i] != NONE) weights[term->reference[i]] -= weights[i];
    }
    for (size_t i = other->first; i < other->first + other->count; i++) {
      if (term->reference[i] != NONE) weights[term->reference[i]] += weights[i];
    }
  }
}

bool nf_effects_influence(const nf_effects *e, size_t effect, double *column) {
  double *sums = calloc(4 * e->size, sizeof *sums);
  if (!sums) return false;
  double *step = sums + e->size;
  step[effect] = 1;
  spread_to_references(e, step);
  for (const nf_factor *f = e->factors; f < e->factors + e->factor_count; f++) {
    for (size_t i = 0; i < f->levels * f->width * f->width; i++)
      sums[f->effects[i / f->width / f->width * f->width + i % f->width]] +=
          f->transforms[i] * step[f->effects[i / f->width]];
  }
  fit_factors((void *)e, sums, step);
  (void)nf_conjugate_gradient(
      &(nf_operator){multiply, (void *)e, e->size, step + e->size},
      (nf_cg_options){fit_factors, 0, INFLUENCE_CONVERGED * nf_quick_dot(sums, step, e->size),
                      MOST_ITERATIONS},
      sums, step);
  add_terms(e, true, 1, step, memset(column, 0, e->decisions * e->observations * sizeof *column));
  free(sums);
  return true;
}
