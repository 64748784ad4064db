#include "inference/robust/variance.h"

#include <math.h>
#include <string.h>

#include "base/numbering.h"
#include "base/wide.h"
#include "kernels/common/active_set.h"
#include "numerics/dense.h"

/* A part settles a direction alone when the others hold less than this share of the information. */
#define ALONE 1e-8
#define RIDGE 1e-8
enum { LEAP = 8, ANGLES = 64, PERIODS_TOGETHER = 256 };
enum { MOST_STRETCHES = 12, AMPLE_DEGREES = 100 };

static const double *row_of(nf_operand matrix, size_t row) {
  return matrix.values + row * matrix.stride;
}

static void add_score(const nf_scores *s, size_t k, double weight, double *sum) {
  for (size_t at = k; at < s->components * s->observations; at += s->observations)
    nf_quick_add(sum, weight * s->noise[at], row_of(s->instruments, at), s->size);
}

static void note_unit_leverage(size_t size, const double *direction, nf_arena *arena,
                               double **unit_leverage) {
  if (!*unit_leverage) *unit_leverage = NF_MATRIX(arena, size, size);
  double squares = nf_dot(direction, direction, (int)size);
  for (size_t i = 0; *unit_leverage && squares > 0 && i < size; i++)
    nf_add_scaled(*unit_leverage + i * size, direction[i] / squares, direction, (int)size);
}

static double leverage(const nf_scores *s, size_t at) {
  return s->regressors.values
             ? nf_quick_dot(row_of(s->instruments, at), row_of(s->regressors, at), s->size)
             : 0;
}

/* A part's slope M = I − Σ instruments·regressorsᵀ, plus a ridge, factored. Where the part has
 * fewer rows than M has, that is done in its rows, by Woodbury's identity. */
typedef struct {
  const nf_scores *s;
  const uint32_t *members;
  size_t count, rows;
  double ridge;
  double *factors, *along, *probe; /* [size][size], [size], [size] */
  size_t *pivots;
} leave_out;

static leave_out new_leave_out(const nf_scores *s, nf_arena *scratch) {
  return (leave_out){s, .factors = NF_MATRIX(scratch, s->size, s->size),
                     NF_NEW(scratch, double, s->size), NF_NEW(scratch, double, s->size),
                     NF_NEW(scratch, size_t, s->size)};
}

static void choose_part(leave_out *w, const nf_members *parts, size_t g) {
  w->members = parts->members + parts->start[g];
  w->count = parts->start[g + 1] - parts->start[g];
  w->rows = w->count * w->s->components;
}

static size_t member_row(const leave_out *w, size_t i) {
  return i / w->count * w->s->observations + w->members[i % w->count];
}

static bool factor_slope(leave_out *w, double ridge, double least_pivot) {
  const nf_scores *s = w->s;
  size_t n = nf_smaller(w->rows, s->size);
  w->ridge = ridge;
  for (size_t i = 0; i < n * n; i++) w->factors[i] = i % (n + 1) == 0 ? 1 + ridge : 0;
  for (size_t i = 0; i < w->rows; i++) {
    const double *pull = row_of(s->regressors, member_row(w, i));
    const double *instruments = row_of(s->instruments, member_row(w, i));
    for (size_t j = 0; j < n; j++) {
      if (n < s->size)
        w->factors[i * n + j] -=
            nf_quick_dot(pull, row_of(s->instruments, member_row(w, j)), s->size);
      else
        nf_quick_add(w->factors + j * n, -instruments[j], pull, n);
    }
  }
  return nf_lu_factor(w->factors, n, least_pivot, w->pivots);
}

static void solve_slope(const leave_out *w, double *v) {
  const nf_scores *s = w->s;
  if (w->rows >= s->size) {
    nf_lu_solve(w->factors, s->size, w->pivots, v);
    return;
  }
  for (size_t i = 0; i < w->rows; i++)
    w->along[i] = nf_quick_dot(row_of(s->regressors, member_row(w, i)), v, s->size);
  nf_lu_solve(w->factors, w->rows, w->pivots, w->along);
  for (size_t i = 0; i < w->rows; i++)
    nf_quick_add(v, w->along[i], row_of(s->instruments, member_row(w, i)), s->size);
  for (size_t j = 0; w->ridge > 0 && j < s->size; j++) v[j] /= 1 + w->ridge;
}

/* v = P v, where P = RIDGE·(M + RIDGE·I)⁻¹ all but projects onto M's null space. */
static void project_on_null_space(const leave_out *w, double *v) {
  solve_slope(w, v);
  for (size_t i = 0; i < w->s->size; i++) v[i] *= RIDGE;
}

static void remove_null_space(const leave_out *w, double *v) {
  nf_copy(w->probe, v, (int)w->s->size);
  project_on_null_space(w, w->probe);
  nf_add_scaled(v, -1, w->probe, (int)w->s->size);
}

/* The directions that the part settles alone lie among its instruments. */
static void note_null_space(const leave_out *w, nf_arena *arena, double **unit_leverage) {
  size_t p = w->s->size;
  for (size_t k = 0; k < nf_smaller(w->rows, p); k++) {
    for (size_t i = 0; i < p; i++)
      w->probe[i] = w->rows < p ? row_of(w->s->instruments, member_row(w, k))[i] : i == k;
    double squares = nf_dot(w->probe, w->probe, (int)p);
    for (int pass = 0; pass < 2; pass++) project_on_null_space(w, w->probe);
    if (nf_dot(w->probe, w->probe, (int)p) > ALONE * squares)
      note_unit_leverage(p, w->probe, arena, unit_leverage);
  }
}

/* ψ = M⁻¹ψ for `count` of them, but in the directions that the part settles alone. Those are noted,
 * unless `unit_leverage` is NULL. */
static void leave_part_out(leave_out *w, nf_arena *arena, double **unit_leverage, double *psi,
                           size_t count) {
  const nf_scores *s = w->s;
  size_t p = s->size;
  if (w->rows == 1) {
    double rest = 1 - leverage(s, w->members[0]);
    if (!(fabs(rest) > ALONE) && unit_leverage)
      note_unit_leverage(p, row_of(s->instruments, w->members[0]), arena, unit_leverage);
    for (size_t i = 0; i < count * p; i++) psi[i] = fabs(rest) > ALONE ? psi[i] / rest : 0;
    return;
  }
  bool singular = !factor_slope(w, 0, ALONE);
  if (singular && !factor_slope(w, RIDGE, 0)) return;
  if (singular && unit_leverage) note_null_space(w, arena, unit_leverage);
  for (double *own = psi; own < psi + count * p; own += p) {
    for (int pass = 0; singular && pass < 2; pass++) remove_null_space(w, own);
    solve_slope(w, own);
    if (singular) remove_null_space(w, own); /* where the ridge has magnified the rounding */
  }
}

double *nf_leave_out_instruments(const nf_scores *s, const nf_split *split, nf_arena *arena) {
  size_t p = s->size;
  nf_arena scratch = {0};
  double *adjusted = NF_MATRIX(arena, s->components * s->observations, p);
  double *own = NF_MATRIX(&scratch, s->components * s->observations, p);
  leave_out w = new_leave_out(s, &scratch);
  nf_members parts;
  bool ok =
      adjusted && nf_list_members(split->part, s->observations, split->count, &scratch, &parts);
  for (size_t g = 0; ok && g < split->count; g++) {
    choose_part(&w, &parts, g);
    for (size_t i = 0; i < w.rows; i++)
      nf_copy(own + i * p, row_of(s->instruments, member_row(&w, i)), (int)p);
    leave_part_out(&w, NULL, NULL, own, w.rows);
    for (size_t i = 0; i < w.rows; i++)
      nf_copy(adjusted + member_row(&w, i) * p, own + i * p, (int)p);
  }
  arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
  return arena->failed ? NULL : adjusted;
}

/* [parts][size] */
static double *jackknife(const nf_scores *s, const nf_split *split, nf_arena *arena,
                         nf_arena *scratch, double **unit_leverage) {
  size_t p = s->size;
  double *psi = NF_MATRIX(arena, split->count, p);
  leave_out w = new_leave_out(s, scratch);
  nf_members parts = {0};
  if (!psi || (s->regressors.values &&
               !nf_list_members(split->part, s->observations, split->count, scratch, &parts)))
    return NULL;
  double factor = sqrt((double)split->degrees / (double)(split->degrees + 1));
  for (size_t k = 0; k < s->observations; k++) add_score(s, k, factor, psi + split->part[k] * p);
  for (size_t g = 0; parts.start && g < split->count; g++) {
    choose_part(&w, &parts, g);
    leave_part_out(&w, arena, unit_leverage, psi + g * p, 1);
  }
  return psi;
}

/* A series' weights √(2/ν) cos(π j (t + ½) / T), for j = 1..ν. All T × ν would not fit in memory.
 */
typedef struct {
  size_t turn, degrees; /* 4T and ν */
  double scale;
  double *circle; /* [turn] */
} cosines;

static cosines cosines_of(const nf_split *series, nf_arena *scratch) {
  size_t turn = 4 * series->count;
  cosines c = {turn, series->degrees, sqrt(2 / (double)series->degrees),
               NF_NEW(scratch, double, turn)};
  /* cos(a + b), from a few angles a and a few b. */
  double small[ANGLES][2];
  double large[2] = {0};
  for (size_t i = 0; c.circle && i <= series->count; i++) {
    double angle = 2 * M_PI * (double)i / (double)turn;
    if (i < ANGLES) sincos(angle, &small[i][1], &small[i][0]);
    if (i % ANGLES == 0) sincos(angle, &large[1], &large[0]);
    double value = c.scale * (large[0] * small[i % ANGLES][0] - large[1] * small[i % ANGLES][1]);
    c.circle[i] = c.circle[(turn - i) % turn] = value;
    c.circle[turn / 2 - i] = c.circle[turn / 2 + i] = -value;
  }
  return c;
}

/* The first are looked up, and the rest follow by cos(a + b) = 2 cos a cos b − cos(a − b). They
 * are written four at a time, so `weights` needs room for three more. */
NF_SPECIALISED void weigh_period(const cosines *c, size_t period, double *weights) {
  for (size_t j = 0, angle = 0; j < nf_smaller(c->degrees, 2 * LEAP); j++) {
    angle += 2 * period + 1;
    angle -= angle >= c->turn ? c->turn : 0;
    weights[j] = c->circle[angle];
  }
  double twice = c->degrees > LEAP ? 2 * weights[LEAP - 1] / c->scale : 0;
  for (size_t j = 2 * LEAP; j < c->degrees; j += 4)
    *(nf_four *)(weights + j) =
        twice * *(const nf_four *)(weights + j - LEAP) - *(const nf_four *)(weights + j - 2 * LEAP);
}

/* [degrees][size] */
NF_WIDE static double *cosine_hac(const nf_scores *s, const nf_split *series, nf_arena *arena,
                                  nf_arena *scratch, double **unit_leverage) {
  double *psi = NF_MATRIX(arena, series->degrees, s->size);
  double *sums = NF_MATRIX(scratch, series->count, s->size);
  double *table =
      NF_NEW(scratch, double, nf_smaller(series->count, PERIODS_TOGETHER) * series->degrees + 3);
  bool *seen = NF_NEW(scratch, bool, series->count);
  cosines c = cosines_of(series, scratch);
  if (!psi || scratch->failed) return NULL;
  for (size_t k = 0; k < s->observations; k++) {
    add_score(s, k, 1, sums + series->part[k] * s->size);
    seen[series->part[k]] = true;
  }
  for (size_t at = 0; unit_leverage && s->regressors.values && at < s->components * s->observations;
       at++) {
    if (fabs(1 - leverage(s, at)) <= ALONE)
      note_unit_leverage(s->size, row_of(s->instruments, at), arena, unit_leverage);
  }
  for (size_t period = 0; period < series->count;) {
    size_t count = 0; /* of the periods that have a score, whose sums move to the front */
    for (; period < series->count && count < PERIODS_TOGETHER; period++) {
      if (!seen[period]) continue;
      weigh_period(&c, period, table + count * c.degrees);
      nf_copy(sums + count++ * s->size, sums + period * s->size, (int)s->size);
    }
    nf_multiply(c.degrees, s->size, count, nf_transposed(table, c.degrees), nf_as_is(sums, s->size),
                1, psi);
  }
  return psi;
}

double *nf_cosine_hac(const nf_scores *scores, const nf_split *series, nf_arena *arena) {
  nf_arena scratch = {0};
  double *psi = cosine_hac(scores, series, arena, &scratch, NULL);
  arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
  return arena->failed ? NULL : psi;
}

static void add_squares(const double *psi, size_t terms, size_t size, double *matrix) {
  nf_multiply(size, size, terms, nf_transposed(psi, size), nf_as_is(psi, size), 1, matrix);
}

/* The sum of each player's own cosine variance. */
NF_WIDE static void add_own_series(const nf_scores *s, const nf_split *series,
                                   const nf_split *players, nf_arena *scratch, double *matrix) {
  size_t p = s->size;
  cosines c = cosines_of(series, scratch);
  double *weights = NF_NEW(scratch, double, c.degrees + 3);
  double *psi = NF_MATRIX(scratch, p, c.degrees);
  double *score = NF_NEW(scratch, double, p);
  nf_members own;
  if (!nf_list_members(players->part, s->observations, players->count, scratch, &own)) return;
  for (size_t player = 0; player < players->count; player++) {
    memset(psi, 0, series->degrees * p * sizeof(double));
    for (size_t m = own.start[player]; m < own.start[player + 1]; m++) {
      weigh_period(&c, series->part[own.members[m]], weights);
      nf_fill(score, 0, (int)p);
      add_score(s, own.members[m], 1, score);
      for (size_t i = 0; i < p; i++)
        nf_quick_add(psi + i * c.degrees, score[i], weights, c.degrees);
    }
    nf_multiply(p, p, c.degrees, nf_as_is(psi, c.degrees), nf_transposed(psi, c.degrees), 1,
                matrix);
  }
}

/* Σ ψ_i ψ_jᵀ over near pairs. The scores sum to 0, which takes a neighbourhood's share from it. */
static void add_near_pairs(const double *psi, const nf_split *players, size_t p, nf_arena *scratch,
                           double *matrix) {
  double *sums = NF_MATRIX(scratch, players->count, p);
  double scale = (double)(players->degrees + 1) / (double)players->degrees;
  for (size_t i = 0; sums && i < players->count; i++) {
    for (size_t m = players->near.start[i]; m < players->near.start[i + 1]; m++)
      nf_quick_add(sums + i * p, scale * scale, psi + players->near.members[m] * p, p);
  }
  if (sums) nf_multiply(p, p, players->count, nf_transposed(psi, p), nf_as_is(sums, p), 1, matrix);
}

/* What one way, or the overlap of two, adds to a variance. */
typedef struct {
  double *matrix, *unit_leverage;
  size_t terms;
  double *psi;
} share;

/* `series` is the way that is one, where this is its overlap with the players. */
static share measure(const nf_scores *s, const nf_split *split, const nf_split *series,
                     nf_arena *arena, nf_arena *scratch) {
  size_t p = s->size;
  share found = {NF_MATRIX(arena, p, p), NULL, split->count, NULL};
  if (arena->failed) return found;
  if (series) {
    add_own_series(s, series, split, scratch, found.matrix);
    return found;
  }
  if (split->kind == NF_AS_SERIES) found.terms = split->degrees;
  found.psi = (split->kind == NF_AS_SERIES ? cosine_hac : jackknife)(s, split, arena, scratch,
                                                                     &found.unit_leverage);
  if (found.psi && split->kind == NF_BY_DISTANCE)
    add_near_pairs(found.psi, split, p, scratch, found.matrix);
  if (found.psi && split->kind != NF_BY_DISTANCE)
    add_squares(found.psi, found.terms, p, found.matrix);
  return found;
}

/* matrix·Bᵀ for the subspace's basis B, or with `back` matrix·B. */
static double *turned(nf_operand matrix, size_t rows, nf_subspace space, size_t p, bool back,
                      nf_arena *arena) {
  size_t columns = back ? p : space.size;
  double *out = matrix.values ? NF_MATRIX(arena, rows, columns) : NULL;
  if (out)
    nf_multiply(rows, columns, back ? space.size : p, matrix, (nf_operand){space.basis, p, !back},
                0, out);
  return out;
}

/* Bᵀ·matrix·B */
static double *lifted(const double *matrix, nf_subspace space, size_t p, nf_arena *arena) {
  const double *half = turned(nf_as_is(matrix, space.size), space.size, space, p, true, arena);
  return turned(nf_transposed(half, p), p, space, p, true, arena);
}

/* The rest of the space has unit leverage. */
static share measure_within(nf_subspace space, const nf_scores *s, const nf_split *split,
                            const nf_split *series, nf_arena *arena, nf_arena *scratch) {
  size_t p = s->size;
  size_t n = space.size;
  size_t rows = s->components * s->observations;
  nf_scores within = {s->observations,
                      s->components,
                      n,
                      nf_as_is(turned(s->instruments, rows, space, p, false, scratch), n),
                      nf_as_is(turned(s->regressors, rows, space, p, false, scratch), n),
                      .noise = s->noise};
  double *leverage = NF_MATRIX(scratch, n, n);
  share found = scratch->failed ? (share){0} : measure(&within, split, series, scratch, scratch);
  if (scratch->failed) return found;
  for (size_t i = 0; i < n * n; i++)
    leverage[i] = (found.unit_leverage ? found.unit_leverage[i] : 0) - (i % (n + 1) == 0);
  found = (share){lifted(found.matrix, space, p, arena), lifted(leverage, space, p, arena),
                  found.terms, turned(nf_as_is(found.psi, n), found.terms, space, p, true, arena)};
  for (size_t i = 0; found.unit_leverage && i < p; i++) found.unit_leverage[i * (p + 1)] += 1;
  return found;
}

static void measure_stretches(const nf_scores *s, const nf_split *series, nf_arena *arena,
                              nf_variance *v) {
  size_t p = s->size;
  size_t count = nf_smaller(series->degrees + 1, MOST_STRETCHES);
  v->grams = NF_MATRIX(arena, count, p * p);
  v->stretches = count;
  v->by_chance = 2 * (double)(count - 1) / (double)s->observations;
  for (size_t at = 0; v->grams && at < s->components * s->observations; at++) {
    double *gram = v->grams + series->part[at % s->observations] * count / series->count * p * p;
    const double *row = row_of(s->instruments, at);
    for (size_t i = 0; i < p; i++) nf_quick_add(gram + i * p, row[i], row, p);
  }
}

/* Where some stretches hold most of the information v, the cosines' projections are correlated.
 * They then count for less, by the mean of v² over the square of its mean. */
static double series_degrees(const nf_variance *v, double degrees, const double *weights) {
  double sum = 0;
  double squares = 0;
  for (size_t g = 0; g < v->stretches; g++) {
    double own = nf_quadratic_form(v->grams + g * v->size * v->size, weights, (int)v->size);
    sum += own;
    squares += own * own;
  }
  double unevenness = (double)v->stretches * squares / (sum * sum) - v->by_chance;
  return unevenness > 1 ? fmax(degrees / unevenness, fmin(degrees, 2)) : degrees;
}

bool nf_variance_find(const nf_scores *scores, const nf_dependence *dependence, nf_arena *arena,
                      nf_variance *variance) {
  nf_arena scratch = {0};
  *variance = (nf_variance){.size = scores->size, .shape = *dependence};
  const nf_split *series = NULL;
  nf_subspace overlap = {0};
  for (int w = 0; w < (dependence->ways == 2 ? 3 : dependence->ways) && !arena->failed; w++) {
    const nf_split *split = w < 2 ? &dependence->way[w] : &dependence->overlap;
    nf_subspace space = w < 2 && scores->shared ? scores->shared[w] : overlap;
    if (!overlap.basis) overlap = space;
    const nf_split *own_series = w == 2 ? series : NULL;
    share found = space.basis ? measure_within(space, scores, split, own_series, arena, &scratch)
                              : measure(scores, split, own_series, arena, &scratch);
    arena->failed |= scratch.failed;
    if (split->kind == NF_AS_SERIES) series = split;
    if (split == series && split->degrees < AMPLE_DEGREES)
      measure_stretches(scores, split, arena, variance);
    variance->matrix[w] = found.matrix;
    if (w < 2) variance->unit_leverage[w] = found.unit_leverage;
    if (w > 0) {
      nf_arena_release(arena, found.psi);
      continue;
    }
    variance->terms = found.terms;
    variance->psi = found.psi;
    variance->label = series ? nf_singletons(found.terms, arena)
                             : NF_CLONE(arena, uint32_t, split->label, found.terms);
  }
  nf_arena_free(&scratch);
  return !arena->failed;
}

bool nf_find_dominant(const nf_scores *s, const nf_split *split, nf_arena *arena,
                      nf_dominant *found) {
  size_t p = s->size;
  double *traces = NF_NEW(arena, double, split->count);
  size_t rows = s->components * s->observations;
  *found = (nf_dominant){0};
  for (size_t at = 0; traces && at < rows; at++)
    traces[split->part[at % s->observations]] +=
        nf_quick_dot(row_of(s->instruments, at), row_of(s->instruments, at), p);
  for (size_t g = 0; traces && g < split->count; g++)
    traces[g] = traces[g] >= NF_DOMINANT ? (double)found->count++ : -1;
  found->grams = NF_MATRIX(arena, found->count, p * p);
  for (size_t at = 0; traces && found->grams && found->count > 0 && at < rows; at++) {
    double place = traces[split->part[at % s->observations]];
    const double *row = row_of(s->instruments, at);
    for (size_t i = 0; place >= 0 && i < p; i++)
      nf_quick_add(found->grams + ((size_t)place * p + i) * p, row[i], row, p);
  }
  return !arena->failed;
}

/* Two ways add what the second has beyond their overlap, with Satterthwaite's degrees of freedom.
 */
nf_precision nf_precision_of(const nf_variance *variance, const double *weights) {
  int p = (int)variance->size;
  int ways = variance->shape.ways;
  double parts[2] = {0};
  double degrees[2] = {1, 1};
  int unit_leverage = 0;
  for (int w = 0; w < ways; w++) {
    parts[w] = fmax(nf_quadratic_form(variance->matrix[w], weights, p), 0);
    degrees[w] = (double)variance->shape.way[w].degrees;
    if (variance->shape.way[w].kind == NF_AS_SERIES)
      degrees[w] = series_degrees(variance, degrees[w], weights);
    unit_leverage +=
        variance->unit_leverage[w] && nf_quadratic_form(variance->unit_leverage[w], weights, p) >
                                          ALONE * nf_dot(weights, weights, p);
  }
  if (unit_leverage == ways) return (nf_precision){NAN, NAN};
  double excess =
      ways == 1
          ? 0
          : parts[1] - (unit_leverage ? 0 : nf_quadratic_form(variance->matrix[2], weights, p));
  if (!(excess > 0)) return (nf_precision){parts[0], degrees[0]};
  double total = parts[0] + excess;
  double unsteady =
      pow(parts[0] / total, 2) / degrees[0] + pow(fmin(parts[1] / total, 1), 2) / degrees[1];
  return (nf_precision){total, fmin(fmax(1 / unsteady, degrees[1]), degrees[0])};
}
