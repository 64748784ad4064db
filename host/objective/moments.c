#include "objective/moments.h"

#include "moments/gmm.h"
#include "regress/linearise.h"

/* From the mean absolute residual, so that a point where a few rows have run off does not make its
 * moments look small. */
static double typical_variance(const nf_residuals *r, const double *beta) {
  size_t rows = r->observations * (size_t)r->decisions;
  double sum = 0;
  for (size_t i = 0; i < rows; i++)
    sum += fabs(r->y[i] - nf_dot(r->x + i * (size_t)r->parameters, beta, r->parameters));
  return M_PI / 2 * pow(sum / (double)(1 + rows), 2);
}

static bool moments_at(const void *instruments, nf_block_point point, nf_arena *arena,
                       nf_local_loss *out, nf_error *error) {
  const nf_residuals *r = point.residuals;
  if (!nf_gmm_rows((const nf_instruments *)instruments + point.block, r, point.beta, arena,
                   &out->rows))
    return nf_out_of_memory(error);
  out->value = nf_sum_of_squares(&out->rows, point.beta);
  out->variance = typical_variance(r, point.beta);
  out->resolution = nf_count_censored(r) > 0 ? INFINITY : 0; /* scoring follows, and judges */
  return true;
}

nf_loss nf_squared_moments(const nf_instruments *instruments) {
  return (nf_loss){moments_at, instruments, .relative = true};
}

/* The effects' step at fixed θ. Its fall is that of one effect on average. */
static void score_effects(const nf_gmm *g, nf_block_point point, double scale, nf_arena *arena,
                          nf_local_loss *out) {
  const nf_residuals *r = g->r;
  size_t rows = r->observations * (size_t)r->decisions;
  double *step = NF_CLONE(arena, double, point.effect_step, r->effects->size);
  double *moved = NF_NEW(arena, double, rows);
  if (arena->failed) return;
  if (g->levels) nf_add_scaled(step, 1, g->levels, (int)r->effects->size);
  nf_effects_add(g->profile.effects ? g->profile.effects : r->effects, scale, step, moved);
  out->effect_step = step;
  out->effect_fall = nf_dot(moved, moved, (int)rows) / (double)r->effects->size;
}

/* In the standard errors of the moments, which weak instruments make larger than least squares'. */
static void measure_step(const nf_gmm *g, const nf_block_fit *plain, nf_block_point point,
                         nf_arena *arena, nf_local_loss *out) {
  const nf_residuals *moments = g->fit->small;
  size_t q = (size_t)moments->parameters;
  size_t n = moments->observations;
  double variance = nf_stationarity_variance(&plain->block, plain->residual);
  double scale = variance > 0 ? 1 / sqrt(variance) : 0;
  out->rows = nf_plain_rows(g->r, n, NF_MATRIX(arena, n, q), NF_NEW(arena, double, n));
  if (point.effect_step) score_effects(g, point, scale, arena, out);
  if (arena->failed) return;
  nf_add_scaled(out->rows.x, scale, moments->x, (int)(n * q));
  for (size_t i = 0; i < n; i++) out->rows.y[i] = nf_dot(out->rows.x + i * q, g->fit->beta, (int)q);
  out->value = nf_sum_of_squares(&out->rows, point.beta) + out->effect_fall;
  out->variance = 1;
  out->resolution = NF_CORNER_RESOLUTION;
}

static bool scoring_at(const void *context, nf_block_point point, nf_arena *arena,
                       nf_local_loss *out, nf_error *error) {
  const nf_scoring *scoring = context;
  const nf_residuals *r = point.residuals;
  nf_block_fit plain = {0};
  nf_linearised fit = {0};
  nf_instruments own = {0};
  nf_gmm g = {
      r,
      scoring->instruments ? &scoring->instruments[point.block] : &own,
      &fit,
      .fixed_weights = scoring->fixed_weights,
      .values_only = true,
      .tangent_at = scoring->instruments || nf_law_is_wide(scoring->law) ? point.beta : NULL,
      .law = scoring->law,
      .fitted_law = &scoring->fitted_laws[point.block]};
  nf_system alone = {.blocks = &plain, .count = 1, .columns = nf_width_of(r->about)};
  bool ok = nf_block_fit_start_cols(r, &plain, error) &&
            nf_linearised_create(&alone, point.beta, &fit, error) &&
            (scoring->instruments || nf_own_instruments(r, &g.arena, &own, error)) &&
            nf_gmm_solve(&g, &fit.arena, error);
  if (ok) measure_step(&g, &plain, point, arena, out);
  nf_gmm_free(&g);
  nf_linearised_free(&fit);
  nf_block_fit_free(&plain);
  return ok && nf_arena_ok(arena, error);
}

nf_loss nf_scoring_distance(const nf_scoring *scoring) {
  return (nf_loss){scoring_at, scoring, .is_equation = true};
}
