#include "moments/noise_moments.h"

#include <string.h>

#include "base/wide.h"
#include "regress/basis.h"

static const double cuts[NF_NOISE_CUTS] = {-1.3, -0.4, 0.4, 1.3};

static double normal_below(double x) {
  return erfc(-x / M_SQRT2) / 2;
}

/* P(ε_a ≤ limit), along the direction that moves ε_a most. */
static double chance_below(const nf_noise_set *set, const nf_generalised_residual *u, int a,
                           double limit) {
  int j = 0;
  for (int i = 1; i < set->count; i++) {
    if (fabs(set->normals[i][a]) > fabs(set->normals[j][a])) j = i;
  }
  if (set->count == 0 || fabs(set->normals[j][a]) < 1e-6) return u->value[a] <= limit;
  double at = u->multiplier[j] + (limit - u->value[a]) / set->normals[j][a];
  double ends[] = {set->lower[j], fmin(fmax(at, set->lower[j]), set->upper[j]), set->upper[j]};
  /* From the side on which the tail keeps its digits. */
  double side = set->lower[j] > u->centre[j] ? -1 : 1;
  for (size_t i = 0; i < 3; i++)
    ends[i] = normal_below(side * (ends[i] - u->centre[j]) / u->deviation[j]);
  double share = (ends[1] - ends[0]) / (ends[2] - ends[0]);
  return isnan(share) ? u->value[a] <= limit : set->normals[j][a] > 0 ? share : 1 - share;
}

static double *values_of(const nf_gmm *g, size_t k, const nf_noise_moments *out) {
  return out->values + g->r->rows[k] * (NF_FIRST_SPREAD_MOMENT + out->column_count);
}

static void add_cuts(const nf_censored *e, const nf_noise_set *set,
                     const nf_generalised_residual *u, const double *scales, double weight,
                     double *values) {
  for (int a = 0; a < set->decisions; a++) {
    double sigma = (scales ? scales[a] : 1) * sqrt(e->covariance[a * set->decisions + a]);
    for (size_t c = 0; c < NF_NOISE_CUTS; c++)
      values[c] += weight * (chance_below(set, u, a, cuts[c] * sigma) - normal_below(cuts[c]));
  }
}

static void read_normal_cuts(const nf_gmm *g, const nf_noise_moments *out) {
  double widths[NF_MAX_DECISIONS * NF_MAX_PARAMETERS];
  nf_noise_set set;
  nf_generalised_residual u;
  for (size_t k = 0; k < g->r->observations; k++) {
    (void)nf_noise_set_of(&g->system, k, &set, widths);
    nf_generalise(&set, g->system.precision, &u);
    add_cuts(&g->system, &set, &u, NULL, pow(nf_root_weight(g->r, k), 2), values_of(g, k, out));
  }
}

/* Of what the factor and the spread leave of the noise, under a law of one component. */
static void read_wide_cuts(const nf_gmm *g, nf_posterior *p, const nf_noise_moments *out) {
  nf_noise_set set;
  nf_generalised_residual u;
  for (size_t group = 0; group < p->groups; group++) {
    (void)nf_posterior_find(p, group);
    for (size_t i = p->members.start[group]; i < p->members.start[group + 1]; i++) {
      size_t k = p->members.members[i];
      for (size_t node = 0; node < p->nodes; node++) {
        double scales[NF_MAX_DECISIONS];
        nf_generalise_latent(p, k, node, 0, &set, &u, scales);
        add_cuts(&g->system, &set, &u, scales, p->weights[node] * pow(nf_root_weight(g->r, k), 2),
                 values_of(g, k, out));
      }
    }
  }
}

static double deviation_of(const nf_gmm *g, size_t k, size_t a) {
  double usual = sqrt(g->system.covariance[a * (size_t)g->r->decisions + a]);
  return g->wide ? usual * nf_spread_of(nf_latent_of(nf_posterior_of(g->wide), k), a) : usual;
}

/* The other moments, and the estimate's scores, [width + decisions][observations]. `fitted` is
 * ZZᵀX. */
static void read_row(const nf_gmm *g, size_t k, const double *fitted, double *scores,
                     const nf_noise_moments *out) {
  const nf_censored *e = &g->system;
  size_t n = g->r->observations;
  size_t d = (size_t)g->r->decisions;
  size_t q = (size_t)g->r->parameters;
  size_t row = g->r->rows[k];
  double root = nf_root_weight(g->r, k);
  double *own = values_of(g, k, out);
  const double *of_law = e->scores + k * e->laws;
  own[NF_BEND_MOMENT] = 0;
  for (size_t a = 0, i = k; a < d; a++, i += n) {
    double index = nf_dot(fitted + i * q, e->unknowns, (int)q) / root;
    double u = e->system[i * (e->width + 1) + e->width];
    out->standard[row * d + a] = u / root / deviation_of(g, k, a);
    own[NF_BEND_MOMENT] +=
        root * u * index * index / e->covariance[a * d + a] / sqrt(e->covariance[a * d + a]);
    for (size_t j = 0; j < e->means; j++)
      scores[j * n + k] += u * (j < q ? fitted[i * q + j] : e->regressors[i * e->means + j]);
    scores[(e->width + a) * n + k] = g->r->effects ? root * u : 0;
  }
  for (size_t l = 0; l < e->laws; l++) scores[(e->means + l) * n + k] = of_law[l];
  own[NF_SCALE_MOMENT] =
      g->wide ? nf_spread_score(&nf_posterior_of(g->wide)->law, e->unknowns + e->means, of_law)
              : *of_law;
  for (size_t c = 0; c < out->column_count; c++)
    own[NF_FIRST_SPREAD_MOMENT + c] =
        own[NF_SCALE_MOMENT] * out->columns[row * out->column_count + c];
}

static bool read_pulls(const nf_gmm *g, const double *fitted, const double *scores,
                       nf_arena *scratch, const nf_noise_moments *out) {
  const nf_censored *e = &g->system;
  const nf_residuals *r = g->r;
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  size_t q = (size_t)r->parameters;
  double *slope = NF_MATRIX(scratch, q + 1, q);
  size_t *pivots = NF_NEW(scratch, size_t, q);
  if (scratch->failed) return false;
  nf_multiply(q, q, e->rows, nf_transposed(fitted, q), nf_as_is(e->system, e->width + 1), 0, slope);
  bool regular = nf_lu_factor(slope, q, 0, pivots);
  for (size_t j = 0, pull = 0; regular && j < q && pull < out->pull_count; j++) {
    if (!r->about->endogenous[j] ||
        g->fit->status[g->fit->system.blocks[g->block].block.offset + j] != NF_OK)
      continue;
    double *weights = memset(slope + q * q, 0, q * sizeof *slope);
    weights[j] = 1;
    nf_lu_solve_transposed(slope, q, pivots, weights);
    for (size_t k = 0; k < n; k++) {
      double *own = out->pulls + (r->rows[k] * out->pull_count + pull) * (1 + d);
      own[0] = 0;
      for (size_t i = 0; i < q; i++) own[0] += weights[i] * scores[i * n + k];
      for (size_t a = 0; a < d; a++)
        own[1 + a] = e->system[(a * n + k) * (e->width + 1) + j] / nf_root_weight(r, k) /
                     deviation_of(g, k, a);
    }
    pull++;
  }
  return true;
}

bool nf_noise_moments_add(const nf_gmm *g, const nf_noise_moments *out) {
  const nf_residuals *r = g->r;
  if (!g->profile.moments) return true;
  size_t n = r->observations;
  size_t width = g->system.width + (size_t)r->decisions;
  nf_arena scratch = {0};
  const double *fitted = nf_gmm_fitted(g, &scratch);
  double *scores = NF_MATRIX(&scratch, width, n);
  size_t count = NF_FIRST_SPREAD_MOMENT + out->column_count;
  double *along = NF_MATRIX(&scratch, width, count);
  double *basis = NULL;
  bool ok = !scratch.failed;
  for (size_t k = 0; k < n; k++) nf_fill(values_of(g, k, out), 0, NF_NOISE_CUTS);
  if (!g->wide) read_normal_cuts(g, out);
  if (g->wide && !g->law->mixture) read_wide_cuts(g, nf_posterior_of(g->wide), out);
  for (size_t k = 0; ok && k < n; k++) read_row(g, k, fitted, scores, out);
  ok = ok && (out->pull_count == 0 || read_pulls(g, fitted, scores, &scratch, out)) &&
       nf_orthonormalise(scores, n, width, &scratch, &basis, &width, &(nf_error){0});
  for (size_t k = 0; ok && k < n; k++) {
    for (size_t j = 0; j < width; j++)
      nf_quick_add(along + j * count, basis[k * width + j], values_of(g, k, out), count);
  }
  for (size_t j = 0; ok && j < width; j++) along[j * count + NF_SCALE_MOMENT] = 0;
  for (size_t k = 0; ok && k < n; k++) {
    for (size_t j = 0; j < width; j++)
      nf_quick_add(values_of(g, k, out), -basis[k * width + j], along + j * count, count);
  }
  nf_arena_free(&scratch);
  return ok;
}
