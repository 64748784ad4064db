#include "moments/noise_moments.h"

#include <string.h>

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

/* Also the scores of the estimate, [width][observations], whose first columns hold ZZᵀX. */
static void read_row(const nf_gmm *g, size_t k, const double *fitted, double *scores,
                     const nf_noise_moments *out) {
  const nf_censored *e = &g->system;
  size_t n = g->r->observations;
  size_t d = (size_t)g->r->decisions;
  size_t q = (size_t)g->r->parameters;
  double root = nf_root_weight(g->r, k);
  double widths[NF_MAX_DECISIONS * NF_MAX_PARAMETERS];
  nf_noise_set set;
  nf_generalised_residual u;
  (void)nf_noise_set_of(e, k, &set, widths);
  nf_generalise(&set, e->precision, &u);
  double *own = memset(out->cuts + (size_t)g->r->rows[k] * NF_NOISE_CUTS, 0, sizeof cuts);
  for (size_t a = 0, i = k; a < d; a++, i += n) {
    double sigma = sqrt(e->covariance[a * d + a]);
    out->standard[g->r->rows[k] * d + a] = u.value[a] / sigma;
    for (size_t c = 0; c < NF_NOISE_CUTS; c++)
      own[c] +=
          root * root * (chance_below(&set, &u, (int)a, cuts[c] * sigma) - normal_below(cuts[c]));
    for (size_t j = 0; j + 1 < e->width; j++)
      scores[j * n + k] +=
          root * u.value[a] * (j < q ? fitted[i * q + j] : e->regressors[i * (e->width - 1) + j]);
    scores[(e->width + a) * n + k] = g->r->effects ? root * root * u.value[a] : 0;
  }
  scores[(e->width - 1) * n + k] = root * root * u.value[d];
}

bool nf_noise_moments_add(const nf_gmm *g, const nf_noise_moments *out) {
  const nf_residuals *r = g->r;
  if (!g->profile.moments) return true;
  size_t n = r->observations;
  size_t width = g->system.width + (size_t)r->decisions;
  nf_arena scratch = {0};
  const double *fitted = nf_gmm_fitted(g, &scratch);
  double *scores = NF_MATRIX(&scratch, width, n);
  double *along = NF_MATRIX(&scratch, NF_NOISE_CUTS, width);
  double *basis = NULL;
  bool ok = !scratch.failed;
  for (size_t k = 0; ok && k < n; k++) read_row(g, k, fitted, scores, out);
  ok = ok && nf_orthonormalise(scores, n, width, &scratch, &basis, &width, &(nf_error){0});
  for (size_t i = 0; ok && i < 2 * n * NF_NOISE_CUTS; i++) {
    size_t k = i / NF_NOISE_CUTS % n;
    double *value = out->cuts + (size_t)r->rows[k] * NF_NOISE_CUTS + i % NF_NOISE_CUTS;
    if (i < n * NF_NOISE_CUTS) {
      nf_add_scaled(along + i % NF_NOISE_CUTS * width, *value, basis + k * width, (int)width);
    } else {
      *value -= nf_dot(along + i % NF_NOISE_CUTS * width, basis + k * width, (int)width);
    }
  }
  nf_arena_free(&scratch);
  return ok;
}
