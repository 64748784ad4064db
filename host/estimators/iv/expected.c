#include "estimators/iv/expected.h"

#include <string.h>

#include "numerics/dense.h"
#include "estimators/iv/censoring.h"
#include "kernels/common/small.h"

bool nf_expected_create(const nf_regression *r, nf_arena *arena, nf_expected *e) {
  size_t rows = r->observations * (size_t)r->decisions;
  size_t q = (size_t)r->parameters;
  *e = (nf_expected){r, NF_MATRIX(arena, rows, q), NF_CLONE(arena, double, r->y, rows),
                     .noise = NF_NEW(arena, double, rows)};
  for (size_t i = 0; i < rows && !arena->failed; i++)
    nf_copy(e->x + i * q, r->x + i * (size_t)r->columns, (int)q);
  return !arena->failed;
}

typedef struct {
  double squares[NF_MAX_DECISIONS], seen[NF_MAX_DECISIONS];
} tally;

static void expect_censored(const nf_expected *e, size_t k, const nf_censored *censored,
                            const double *theta, tally *t) {
  const nf_regression *r = e->r;
  size_t d = (size_t)r->decisions;
  int q = r->parameters;
  for (size_t a = 0, at = k; a < d; a++, at += r->observations) {
    double *x = e->x + at * (size_t)q;
    nf_fill(x, 0, q);
    for (size_t b = 0; b < d; b++)
      nf_add_scaled(x, censored->slope[a * d + b],
                    r->x + (b * r->observations + k) * (size_t)r->columns, q);
    e->noise[at] = censored->noise[a];
    e->y[at] = e->noise[at] + nf_dot(x, theta, q);
    t->squares[a] += censored->squares[a];
    t->seen[a] += censored->seen[a];
  }
}

/* False if the row is on no kink. */
static bool expect_kinked(const nf_expected *e, size_t at, size_t a, double residual,
                          const double *theta, double least_slope, tally *t) {
  int q = e->r->parameters;
  const double *gain = e->r->kinks ? e->r->kinks + at * (size_t)(1 + q) : NULL;
  if (!gain || nf_max_abs(gain, 1 + (size_t)q) == 0) return false;
  double *x = e->x + at * (size_t)q;
  nf_bracketed found = nf_bracket(residual, nf_dot(gain + 1, theta, q) - gain[0], e->sigma[a]);
  nf_fill(x, 0, q);
  nf_add_scaled(x, fmax(found.by_residual, least_slope), e->r->x + at * (size_t)e->r->columns, q);
  nf_add_scaled(x, -(1 - least_slope) * found.by_reach, gain + 1, q);
  e->noise[at] = found.noise;
  e->y[at] = found.noise + nf_dot(x, theta, q);
  t->squares[a] += found.squares + e->sigma[a] * e->sigma[a];
  t->seen[a]++;
  return true;
}

bool nf_expect_noise(nf_expected *e, const double *theta, double least_slope) {
  const nf_regression *r = e->r;
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  tally t = {{0}, {0}};
  bool any = false;
  for (size_t k = 0; k < n; k++) {
    double residual[NF_MAX_DECISIONS];
    for (size_t a = 0, at = k; a < d; a++, at += n)
      residual[a] = r->y[at] - (e->moved ? e->moved[at] : 0) -
                    nf_dot(r->x + at * (size_t)r->columns, theta, r->parameters);
    bool binds = false;
    for (int j = 0; j < r->slacks; j++) binds |= nf_binds(r, j, k);
    nf_censored censored;
    binds = binds && nf_censor(r, k, residual, e->sigma, least_slope, &censored);
    if (binds) expect_censored(e, k, &censored, theta, &t);
    for (size_t a = 0, at = k; a < d && !binds; a++, at += n) {
      bool kinked = expect_kinked(e, at, a, residual[a], theta, least_slope, &t);
      any |= kinked;
      if (kinked) continue;
      e->noise[at] = residual[a];
      e->y[at] = r->y[at] - (e->moved ? e->moved[at] : 0);
      t.squares[a] += residual[a] * residual[a];
      t.seen[a]++;
    }
    any |= binds;
  }
  for (size_t a = 0; a < d; a++) {
    double spent = r->effects ? (double)r->effects->size / (double)(n * d) : 0;
    double target =
        fmax(t.squares[a] / t.seen[a] / fmax(1 - spent, 0.25), e->sigma[a] * e->sigma[a] / 16);
    e->sigma[a] = t.seen[a] < 0.5   ? NAN
                  : e->sigma[a] > 0 ? sqrt(e->sigma[a] * sqrt(target))
                                    : sqrt(target);
  }
  return any;
}

double nf_expected_move_effects(nf_expected *e, double *effect_offset, nf_arena *arena) {
  size_t rows = e->r->observations * (size_t)e->r->decisions;
  if (!e->r->effects) return 0;
  if (!e->moved) e->moved = NF_MATRIX(arena, 2, rows);
  if (!e->moved) return NAN;
  nf_effects effects = *e->r->effects;
  double *taken = memcpy(e->moved + rows, e->noise, rows * sizeof(double));
  if (!nf_effects_absorb(&effects, e->noise, false, effect_offset)) return NAN;
  nf_add_scaled(taken, -1, e->noise, (int)rows);
  nf_add_scaled(e->moved, 1, taken, (int)rows);
  return nf_norm(taken, rows, 1);
}
