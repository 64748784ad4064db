#include "moments/noise_law.h"

#include "numerics/dense.h"
bool nf_noise_law_create(const nf_game_view *view, size_t blocks, bool wide, nf_arena *arena,
                         nf_noise_law *law) {
  size_t cells = nf_training_rows(view) * (size_t)view->game->compiled->decision_count;
  *law = (nf_noise_law){NF_NEW(arena, nf_block_noise, blocks), NF_NEW(arena, double, cells),
                        NF_NEW(arena, double, cells), NULL};
  for (size_t i = 0; i < cells && !arena->failed; i++) law->residuals[i] = NAN;
  if (wide && !arena->failed) law->drawn = NF_CLONE(arena, double, law->residuals, cells);
  return !arena->failed;
}

static double censored_likelihood(const nf_gmm *g) {
  const nf_censored *e = &g->system;
  if (g->wide) return nf_wide_likelihood(g->wide) - (double)e->laws + 1;
  double sum = 0;
  double widths[NF_MAX_DECISIONS * NF_MAX_PARAMETERS];
  nf_noise_set set = {.decisions = g->r->decisions};
  nf_generalised_residual u = {.log_chance = 0};
  double of_a_point = log(nf_normaliser(&set, e->precision));
  for (size_t k = 0; k < g->r->observations; k++) {
    (void)nf_noise_set_of(e, k, &set, widths);
    nf_generalise_with_chance(&set, e->precision, &u);
    double normaliser = set.count ? log(nf_normaliser(&set, e->precision)) : of_a_point;
    sum += pow(nf_root_weight(g->r, k), 2) * (u.log_chance + normaliser);
  }
  return sum;
}

/* Of normal noise with the residuals' own covariance. */
static double plain_likelihood(const nf_residuals *r, const double *residuals) {
  int d = r->decisions;
  double covariance[NF_MAX_DECISIONS * NF_MAX_DECISIONS] = {0};
  double precision[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  double total = 0;
  for (size_t k = 0; k < r->observations; k++) total += pow(nf_root_weight(r, k), 2);
  for (size_t k = 0; k < r->observations; k++) {
    const double *own = residuals + r->rows[k] * (size_t)d;
    double share = nf_root_weight(r, k) * nf_root_weight(r, k) / total;
    for (int a = 0; a < d; a++) nf_add_scaled(covariance + a * d, share * own[a], own, d);
  }
  if (total == 0) return 0;
  if (!nf_invert_definite(covariance, d, precision)) return INFINITY;
  return total * (log(nf_normaliser(&(nf_noise_set){.decisions = d}, precision)) - d / 2.0);
}

static void add_censored(const nf_gmm *g, const nf_noise_law *law, nf_block_noise *own) {
  const nf_censored *e = &g->system;
  const nf_residuals *r = g->r;
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  size_t q = (size_t)r->parameters;
  for (size_t i = 0; i < e->rows; i++) {
    size_t cell = r->rows[i % n] * d + i / n;
    double root = nf_root_weight(r, i % n);
    law->explained[cell] =
        nf_dot(e->regressors + i * e->means + q, e->unknowns + q, (int)e->controls) / root;
    if (g->latent_parts) law->explained[cell] -= g->latent_parts[i];
    law->residuals[cell] = law->explained[cell] + e->system[i * (e->width + 1) + e->width] / root;
  }
  nf_copy(own->covariance, e->covariance, (int)(d * d));
  own->log_likelihood = censored_likelihood(g);
  if (g->wide) {
    nf_posterior_draw(nf_posterior_of(g->wide), law->drawn);
    for (size_t k = 0; k < n; k++)
      nf_add_scaled(law->drawn + r->rows[k] * d, 1, law->explained + r->rows[k] * d, (int)d);
    return;
  }
  double slope = e->equations[e->means];
  own->spread = slope > 0 ? nf_norm(e->scores, n, 1) / slope : 0;
  for (size_t k = 0; k < q; k++) own->slopes[k] = -g->profile.nuisance[e->controls * (q + 1) + k];
}

bool nf_noise_law_finish(const nf_residuals *r, size_t block, nf_arena *arena,
                         const nf_noise_law *law) {
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  double fitted = (double)r->parameters + (double)r->about->effect_count;
  nf_block_noise *own = &law->blocks[block];
  *own = (nf_block_noise){NF_MATRIX(arena, d, d),
                          .inflation = 1 / sqrt(fmax(1 - fitted / (double)(n * d), 0.25)),
                          .log_likelihood = plain_likelihood(r, law->residuals)};
  for (size_t k = 0; own->covariance && k < n; k++) {
    double *residual = law->residuals + r->rows[k] * d;
    for (size_t a = 0; a < d; a++) residual[a] *= own->inflation;
    for (size_t a = 0; a < d; a++)
      nf_add_scaled(own->covariance + a * d, residual[a] / (double)n, residual, (int)d);
  }
  return own->covariance;
}

bool nf_noise_law_add(const nf_gmm *g, nf_arena *arena, const nf_noise_law *law) {
  const nf_residuals *r = g->r;
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  if (g->profile.moments) {
    nf_block_noise *own = &law->blocks[g->block];
    *own = (nf_block_noise){NF_MATRIX(arena, d, d),
                            .slopes = NF_NEW(arena, double, (size_t)r->parameters)};
    if (!arena->failed) add_censored(g, law, own);
    return !arena->failed;
  }
  const double *beta = g->fit->beta + g->fit->system.blocks[g->block].block.offset;
  for (size_t k = 0; k < n; k++) {
    for (size_t a = 0, i = k; a < d; a++, i += n)
      law->residuals[r->rows[k] * d + a] =
          (r->y[i] - nf_dot(r->x + i * (size_t)r->parameters, beta, r->parameters)) /
          nf_root_weight(r, k);
  }
  return nf_noise_law_finish(r, g->block, arena, law);
}
