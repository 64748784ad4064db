#include "objective/squares.h"

#include "kernels/common/small.h"
#include "moments/generalised_residual.h"

#include "regress/regression.h"

enum { MOST_SCALE_STEPS = 40 };

static bool conditions_at(const void *context, nf_block_point point, nf_arena *arena,
                          nf_local_loss *out, nf_error *error) {
  (void)context;
  const nf_residuals *r = point.residuals;
  if (!nf_rows_with_multipliers(r, arena, &out->rows)) return nf_out_of_memory(error);
  out->value = nf_sum_of_squares(&out->rows, point.beta);
  out->variance = out->value / (double)(1 + r->observations * (size_t)r->decisions);
  return true;
}

const nf_loss nf_squared_conditions = {.at = conditions_at};

typedef struct {
  const nf_residuals *r;
  double *misses;
  double *sides; /* 1 where the noise would have taken the decision below a bound, −1 above */
  double squares, count; /* of the rows that nothing holds */
} tobit;

static double side_of(const nf_residuals *r, size_t k) {
  for (int j = 0; r->decisions == 1 && j < r->slacks; j++) {
    if (nf_binds(r, j, k)) return copysign(1, *nf_normal_of(r, (size_t)j, k));
  }
  return 0;
}

/* How far a censored row's equilibrium lies from its bound. */
static double distance_of(const tobit *t, size_t k) {
  return fmax(-t->sides[k] * t->misses[k], 0) / nf_root_weight(t->r, k);
}

/* Newton's method on the score, in 1/σ, where the likelihood is concave. */
static double best_scale(const tobit *t) {
  size_t n = t->r->observations;
  double inverse = sqrt(t->count / nf_dot(t->misses, t->misses, (int)n));
  for (int step = 0; step < MOST_SCALE_STEPS; step++) {
    double score = t->count - t->squares * inverse * inverse;
    double slope = t->count + t->squares * inverse * inverse;
    for (size_t k = 0; k < n; k++) {
      if (t->sides[k] == 0) continue;
      double weight = pow(nf_root_weight(t->r, k), 2);
      double edge = distance_of(t, k) * inverse;
      nf_truncated_normal tail = nf_truncate_normal(edge, INFINITY);
      score -= weight * edge * tail.mean;
      slope += weight * edge * edge * (1 - tail.variance);
    }
    inverse *= fmax(1 + score / slope, 0.5);
    if (!(fabs(score) > 1e-9 * slope)) break;
  }
  return 1 / inverse;
}

/* The value is exp(deviance / count + 2 log σ). A censored row's miss becomes its generalised
 * residual, as in the EM algorithm, and all rows times the returned factor have the value's slope.
 */
static double censor(const tobit *t, nf_local_loss *out) {
  double scale = best_scale(t);
  double deviance = t->squares / (scale * scale);
  for (size_t k = 0; k < t->r->observations; k++) {
    if (t->sides[k] == 0) continue;
    double root = nf_root_weight(t->r, k);
    double edge = distance_of(t, k) / scale;
    double hazard = nf_truncate_normal(edge, INFINITY).mean;
    deviance += root * root * (edge * edge + log(2 * M_PI * hazard * hazard)); /* −2 log Φ(−edge) */
    t->misses[k] = -t->sides[k] * root * scale * hazard;
  }
  double factor = exp(fmin(deviance / t->count - 1, 500) / 2);
  out->variance = pow(factor * scale, 2);
  out->value = t->count * out->variance;
  return factor;
}

static bool misses_at(const void *context, nf_block_point point, nf_arena *arena,
                      nf_local_loss *out, nf_error *error) {
  (void)context;
  const nf_residuals *r = point.residuals;
  nf_residuals *rows = &out->rows;
  size_t q = (size_t)r->parameters;
  size_t n = r->observations * (size_t)r->decisions;
  *rows = nf_plain_rows(r, n, NF_MATRIX(arena, n, q), NF_NEW(arena, double, n));
  double *effect_step = NF_NEW(arena, double, r->about->effect_count);
  tobit t = {r, NF_NEW(arena, double, n), NF_NEW(arena, double, n), 0, 0};
  if (!nf_arena_ok(arena, error)) return false;
  if (point.effect_step) nf_effects_add(r->effects, 1, point.effect_step, t.misses);
  bool censored = false;
  for (size_t i = 0; i < n; i++) {
    t.misses[i] += r->y[i] - nf_dot(r->x + i * (size_t)r->parameters, point.beta, (int)q);
    t.sides[i] = side_of(r, i);
    censored |= t.sides[i] != 0;
    if (t.sides[i] != 0) continue;
    t.squares += t.misses[i] * t.misses[i];
    t.count += pow(nf_root_weight(r, i % r->observations), 2);
  }
  out->value = nf_dot(t.misses, t.misses, (int)n);
  out->variance = out->value / (double)(n + 1);
  out->resolution = NF_CORNER_RESOLUTION * (double)(1 + r->about->effect_count);
  double factor = censored && t.count > (double)q && out->value > 0 ? censor(&t, out) : 1;
  if (point.effect_step) {
    if (!nf_effects_absorb(r->effects, t.misses, false, effect_step))
      return nf_out_of_memory(error);
    nf_effects_add(r->effects, factor, effect_step, rows->y);
    out->effect_step = effect_step;
    out->effect_fall = nf_dot(rows->y, rows->y, (int)n);
  }
  for (size_t i = 0; i < n; i++) {
    nf_add_scaled(rows->x + i * q, factor, r->x + i * (size_t)r->parameters, (int)q);
    rows->y[i] = factor * t.misses[i] + nf_dot(rows->x + i * q, point.beta, (int)q);
  }
  return true;
}

const nf_loss nf_squared_misses = {.at = misses_at};
