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

typedef struct {
  double *slope, *factors, *probe; /* [size][size], [size][size], [size] */
  size_t *pivots;
} leave_out;

/* Row i of the part that has these members. */
static size_t member_row(const nf_scores *s, const uint32_t *members, size_t count, size_t i) {
  return i / count * s->observations + members[i % count];
}

/* One part's ψ, or several, end to end. */
typedef struct {
  double *first, *end;
} vectors;

/* The same by Woodbury's identity, where the part has fewer rows than ψ has entries. False if it
 * settles some direction alone. */
static bool leave_rows_out(const nf_scores *s, const uint32_t *members, size_t count,
                           const leave_out *w, vectors all) {
  size_t m = count * s->components;
  for (size_t i = 0; i < m; i++) {
    for (size_t j = 0; j < m; j++)
      w->factors[i * m + j] =
          (i == j) - nf_quick_dot(row_of(s->regressors, member_row(s, members, count, i)),
                                  row_of(s->instruments, member_row(s, members, count, j)),
                                  s->size);
  }
  if (!nf_lu_factor(w->factors, m, ALONE, w->pivots)) return false;
  for (double *psi = all.first; psi < all.end; psi += s->size) {
    for (size_t i = 0; i < m; i++)
      w->probe[i] =
          nf_quick_dot(row_of(s->regressors, member_row(s, members, count, i)), psi, s->size);
    nf_lu_solve(w->factors, m, w->pivots, w->probe);
    for (size_t j = 0; j < m; j++)
      nf_add_scaled(psi, w->probe[j], row_of(s->instruments, member_row(s, members, count, j)),
                    (int)s->size);
  }
  return true;
}

/* v = P v, where P = RIDGE·(slope + RIDGE·I)⁻¹ all but projects onto the slope's null space. */
static void project_on_null_space(size_t p, const leave_out *w, double *v) {
  nf_lu_solve(w->factors, p, w->pivots, v);
  for (size_t i = 0; i < p; i++) v[i] *= RIDGE;
}

/* Notes every direction that the part settles alone, and solves for ψ in the others. */
static void solve_singular(size_t p, const leave_out *w, nf_arena *arena, double **unit_leverage,
                           vectors all) {
  for (size_t i = 0; i < p * p; i++) w->factors[i] = w->slope[i] + (i % (p + 1) == 0 ? RIDGE : 0);
  bool solvable = nf_lu_factor(w->factors, p, 0, w->pivots);
  for (size_t k = 0; k < p; k++) {
    for (size_t i = 0; i < p; i++) w->probe[i] = i == k;
    for (int pass = 0; solvable && pass < 2; pass++) project_on_null_space(p, w, w->probe);
    if (nf_dot(w->probe, w->probe, (int)p) > ALONE)
      note_unit_leverage(p, w->probe, arena, unit_leverage);
  }
  for (double *psi = all.first; solvable && psi < all.end; psi += p) {
    for (int pass = 0; pass < 2; pass++) {
      nf_copy(w->probe, psi, (int)p);
      project_on_null_space(p, w, w->probe);
      nf_add_scaled(psi, -1, w->probe, (int)p);
    }
    nf_lu_solve(w->factors, p, w->pivots, psi);
  }
}

/* ψ = (I − Σ instruments·pullᵀ)⁻¹ ψ, over the part's members. */
static void leave_part_out(const nf_scores *s, const uint32_t *members, size_t count,
                           const leave_out *w, nf_arena *arena, double **unit_leverage,
                           vectors all) {
  size_t p = s->size;
  if (count * s->components == 1) {
    double rest = 1 - leverage(s, members[0]);
    if (!(fabs(rest) > ALONE))
      note_unit_leverage(p, row_of(s->instruments, members[0]), arena, unit_leverage);
    for (double *psi = all.first; psi < all.end; psi++) *psi = fabs(rest) > ALONE ? *psi / rest : 0;
    return;
  }
  if (count * s->components < p && leave_rows_out(s, members, count, w, all)) return;
  for (size_t i = 0; i < p * p; i++) w->slope[i] = i % (p + 1) == 0;
  for (size_t m = 0; m < count; m++) {
    for (size_t at = members[m]; at < s->components * s->observations; at += s->observations) {
      for (size_t i = 0; i < p; i++)
        nf_add_scaled(w->slope + i * p, -row_of(s->instruments, at)[i], row_of(s->regressors, at),
                      (int)p);
    }
  }
  memcpy(w->factors, w->slope, p * p * sizeof(double));
  if (!nf_lu_factor(w->factors, p, ALONE, w->pivots)) {
    solve_singular(p, w, arena, unit_leverage, all);
    return;
  }
  for (double *psi = all.first; psi < all.end; psi += p) nf_lu_solve(w->factors, p, w->pivots, psi);
}

static leave_out new_leave_out(size_t p, nf_arena *scratch) {
  return (leave_out){NF_MATRIX(scratch, p, p), NF_MATRIX(scratch, p, p), NF_NEW(scratch, double, p),
                     NF_NEW(scratch, size_t, p)};
}

double *nf_leave_out_instruments(const nf_scores *s, const nf_split *split, nf_arena *arena) {
  size_t p = s->size;
  nf_arena scratch = {0};
  double *adjusted = NF_MATRIX(arena, s->components * s->observations, p);
  double *own = NF_MATRIX(&scratch, s->components * s->observations, p);
  double *unused = NULL;
  leave_out w = new_leave_out(p, &scratch);
  nf_members parts;
  bool ok =
      adjusted && nf_list_members(split->part, s->observations, split->count, &scratch, &parts);
  for (size_t g = 0; ok && g < split->count; g++) {
    const uint32_t *members = parts.members + parts.start[g];
    size_t count = parts.start[g + 1] - parts.start[g];
    size_t m = count * s->components;
    for (size_t i = 0; i < m; i++)
      nf_copy(own + i * p, row_of(s->instruments, member_row(s, members, count, i)), (int)p);
    leave_part_out(s, members, count, &w, &scratch, &unused, (vectors){own, own + m * p});
    for (size_t i = 0; i < m; i++)
      nf_copy(adjusted + member_row(s, members, count, i) * p, own + i * p, (int)p);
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
  leave_out w = new_leave_out(p, scratch);
  nf_members parts = {0};
  if (!psi || (s->regressors.values &&
               !nf_list_members(split->part, s->observations, split->count, scratch, &parts)))
    return NULL;
  double factor = sqrt((double)split->degrees / (double)(split->degrees + 1));
  for (size_t k = 0; k < s->observations; k++) add_score(s, k, factor, psi + split->part[k] * p);
  for (size_t g = 0; parts.start && g < split->count; g++)
    leave_part_out(s, parts.members + parts.start[g], parts.start[g + 1] - parts.start[g], &w,
                   arena, unit_leverage, (vectors){psi + g * p, psi + (g + 1) * p});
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
  for (size_t at = 0; s->regressors.values && at < s->components * s->observations; at++) {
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
  double *psi = cosine_hac(scores, series, arena, &scratch, &(double *){NULL});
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

bool nf_variance_find(const nf_scores *scores, const nf_dependence *dependence, nf_arena *arena,
                      nf_variance *variance) {
  size_t p = scores->size;
  nf_arena scratch = {0};
  *variance = (nf_variance){.size = p, .shape = *dependence};
  const nf_split *series = NULL;
  for (int w = 0; w < (dependence->ways == 2 ? 3 : dependence->ways); w++) {
    const nf_split *split = w < 2 ? &dependence->way[w] : &dependence->overlap;
    double *unused = NULL;
    variance->matrix[w] = NF_MATRIX(arena, p, p);
    if (arena->failed) break;
    if (w == 2 && series) {
      add_own_series(scores, series, split, &scratch, variance->matrix[w]);
      break;
    }
    if (split->kind == NF_AS_SERIES) series = split;
    size_t terms = series == split ? split->degrees : split->count;
    double *psi = (series == split ? cosine_hac : jackknife)(
        scores, split, arena, &scratch, w < 2 ? &variance->unit_leverage[w] : &unused);
    if (!psi) break;
    if (split->kind == NF_BY_DISTANCE) add_near_pairs(psi, split, p, &scratch, variance->matrix[w]);
    if (split->kind != NF_BY_DISTANCE) add_squares(psi, terms, p, variance->matrix[w]);
    if (w > 0) {
      nf_arena_release(arena, psi);
      continue;
    }
    variance->terms = terms;
    variance->psi = psi;
    variance->label =
        series ? nf_singletons(terms, arena) : NF_CLONE(arena, uint32_t, split->label, terms);
  }
  arena->failed |= scratch.failed;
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
