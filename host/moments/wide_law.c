#include "moments/wide_law.h"

#include <math.h>

#include "kernels/common/small.h"

/* The prior's variances: of a_c, of μ_c and τ, and of γ. */
#define CHANCE_VARIANCE 1.0
#define MEAN_VARIANCE 4.0
#define SLOPE_VARIANCE 4.0
/* Chen and Tan's penalty κ(1/s² + log s²) has this κ. */
#define SCALE_PENALTY 0.25
/* Three components miss a lognormal's tail by enough to show in a large sample. */
enum { FEW_COMPONENTS = 3, ROWS_FOR_MOST = 3000, ROWS_FOR_A_MIXTURE = 200 };

nf_wide_law nf_wide_law_of(const nf_law_parts *parts, size_t observations, size_t d,
                           const double *covariance) {
  size_t mixed = observations < ROWS_FOR_MOST ? FEW_COMPONENTS : NF_MOST_COMPONENTS;
  bool mixture = parts->mixture && observations >= ROWS_FOR_A_MIXTURE;
  nf_wide_law law = {.decisions = d,
                     .components = mixture ? mixed : 1,
                     .covariates = parts->column_count + parts->factor_count,
                     .shared = parts->group,
                     .of_effects = parts->of_effects};
  law.first_slope = mixture ? nf_first_of(&law, mixed) : 1;
  law.first_loading = law.first_slope + law.covariates;
  law.size = law.first_loading + (law.shared ? d : 0);
  for (size_t a = 0; a < d; a++) law.units[a] = sqrt(covariance[a * d + a]);
  return law;
}

void nf_wide_law_start(const nf_wide_law *law, double *lambda) {
  double own = law->shared ? 0.85 : 1;
  nf_fill(lambda, 0, (int)law->size);
  lambda[0] = log(own);
  for (size_t c = 0; law->components > 1 && c < law->components; c++) {
    double place = 2 * (double)c / (double)(law->components - 1) - 1;
    lambda[nf_first_of(law, c)] = log(own * (0.55 + place * (0.1 + 0.3 * place)));
    nf_fill(lambda + nf_first_of(law, c) + 2, own * 0.8 * place, (int)law->decisions);
  }
  nf_fill(lambda + law->first_loading, 0.5, (int)(law->size - law->first_loading));
}

double nf_wide_law_prior(const nf_wide_law *law, const double *lambda, double *slopes,
                         double *curvature, size_t stride) {
  double prior = 0;
  for (size_t i = law->components > 1 ? 0 : 1; i < law->size; i++) {
    size_t place = i < law->first_slope ? i % (2 + law->decisions) : 2;
    if (place == 0) {
      double precision = exp(-2 * lambda[i]);
      prior -= SCALE_PENALTY * (precision + 2 * lambda[i]);
      slopes[i] += 2 * SCALE_PENALTY * (precision - 1);
      curvature[i * stride + i] += 4 * SCALE_PENALTY * precision;
      continue;
    }
    double variance = place == 1 ? CHANCE_VARIANCE : MEAN_VARIANCE;
    if (i >= law->first_slope && i < law->first_loading) variance = SLOPE_VARIANCE;
    prior -= lambda[i] * lambda[i] / variance / 2;
    slopes[i] -= lambda[i] / variance;
    curvature[i * stride + i] += 1 / variance;
  }
  return prior;
}

void nf_read_components(const nf_wide_law *law, const double *lambda, double *chances,
                        double *scales) {
  double sum = 0;
  for (size_t c = 0; c < law->components; c++) {
    scales[c] = exp(lambda[nf_first_of(law, c)]);
    sum += chances[c] = law->components > 1 ? exp(lambda[nf_first_of(law, c) + 1]) : 1;
  }
  for (size_t c = 0; c < law->components; c++) chances[c] /= sum;
}

/* It moves every log s, and μ and τ in proportion. */
double nf_spread_score(const nf_wide_law *law, const double *lambda, const double *scores) {
  double score = 0;
  for (size_t i = 0; i < law->first_slope; i++) {
    size_t place = i % (2 + law->decisions);
    if (place != 1) score += place == 0 ? scores[i] : lambda[i] * scores[i];
  }
  for (size_t i = law->first_loading; !law->of_effects && i < law->size; i++)
    score += lambda[i] * scores[i];
  return score;
}
