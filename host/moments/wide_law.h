/* A wider law for the noise of censored rows than the normal one:
 *
 *     ε = e^h (τ f + μ_c + s_c z),    z ~ N(0, Σ),    h = γᵀ(the row's covariates).
 *
 * c is one of a few components, with the chances π_c ∝ exp(a_c), and f a standard normal factor
 * that a group of rows shares. τ and μ are in each decision's standard deviations under the normal
 * law. A fit takes only the parts that the data asks for. */
#ifndef NF_MOMENTS_WIDE_LAW_H
#define NF_MOMENTS_WIDE_LAW_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "moments/generalised_residual.h"

enum { NF_MOST_COMPONENTS = 5, NF_MOST_SPREAD_COLUMNS = 16, NF_MOST_SPREAD_FACTORS = 4 };

/* Its arrays go by the panel's rows. */
typedef struct {
  bool mixture;
  size_t column_count, factor_count;
  const double *columns; /* [rows][column_count], standardised */
  /* Each gives one covariate: the log of the spread in the other rows of the row's level. */
  const uint32_t *factors[NF_MOST_SPREAD_FACTORS];
  const uint32_t *group;  /* that shares f, or NULL */
  const double *evidence; /* [rows][2]: f's mean and variance given other blocks' rows; or NULL */
  /* If set, f is this parameter's effects, and e^h does not scale it; see latent_effects.h. */
  bool of_effects;
  int effects;
  const bool *lags_a_decision; /* [parameters] */
} nf_law_parts;

static inline bool nf_is_uneven(const nf_law_parts *parts) {
  return parts->column_count + parts->factor_count > 0;
}
static inline bool nf_law_is_wide(const nf_law_parts *parts) {
  return parts && (parts->mixture || nf_is_uneven(parts) || parts->group);
}

/* λ holds log s, a and μ of each component, then γ, then τ. A single component has only log s. */
typedef struct {
  size_t decisions, components, covariates;
  bool shared, of_effects;
  size_t first_slope, first_loading, size; /* in λ */
  double units[NF_MAX_DECISIONS];
} nf_wide_law;

nf_wide_law nf_wide_law_of(const nf_law_parts *parts, size_t observations, size_t decisions,
                           const double *covariance);
void nf_wide_law_start(const nf_wide_law *law, double *lambda);

/* A faint prior keeps a component from vanishing, or from collapsing onto a few rows. Returns its
 * log, and adds its slopes, and their negative slopes in rows that are `stride` apart. */
double nf_wide_law_prior(const nf_wide_law *law, const double *lambda, double *slopes,
                         double *curvature, size_t stride);

/* π and s, each [components] */
void nf_read_components(const nf_wide_law *law, const double *lambda, double *chances,
                        double *scales);

/* One observation, given its component and factor, where ε is normal. */
typedef struct {
  size_t component;
  double factor, spread; /* f and e^h */
  const double *covariates;
  const double *tilts; /* the row's, [decisions]; or NULL */
} nf_latent;

static inline double nf_spread_of(nf_latent latent, size_t decision) {
  return latent.tilts ? latent.spread * latent.tilts[decision] : latent.spread;
}

static inline size_t nf_first_of(const nf_wide_law *law, size_t component) {
  return component * (2 + law->decisions);
}

/* Of ε, [decisions]. Its standard deviations are Σ's times e^h s. */
static inline void nf_latent_mean(const nf_wide_law *law, const double *lambda, nf_latent latent,
                                  double *mean) {
  for (size_t a = 0; a < law->decisions; a++) {
    mean[a] = law->components > 1 ? lambda[nf_first_of(law, latent.component) + 2 + a] : 0;
    double spread = nf_spread_of(latent, a);
    mean[a] *= spread;
    if (law->shared)
      mean[a] += lambda[law->first_loading + a] * latent.factor * (law->of_effects ? 1 : spread);
    mean[a] *= law->units[a];
  }
}

/* The slopes in λ of that mean and then of log(e^h s), into zeroed rows that are `stride` apart. */
static inline void nf_latent_slopes(const nf_wide_law *law, const double *lambda, nf_latent latent,
                                    const double *mean, double *slopes, size_t stride) {
  size_t first = nf_first_of(law, latent.component);
  for (size_t a = 0; a < law->decisions; a++, slopes += stride) {
    double unit = nf_spread_of(latent, a) * law->units[a];
    if (law->components > 1) slopes[first + 2 + a] = unit;
    double scaled = mean[a];
    if (law->shared)
      slopes[law->first_loading + a] = (law->of_effects ? law->units[a] : unit) * latent.factor;
    if (law->of_effects) scaled -= slopes[law->first_loading + a] * lambda[law->first_loading + a];
    for (size_t j = 0; j < law->covariates; j++)
      slopes[law->first_slope + j] = scaled * latent.covariates[j];
  }
  slopes[first] = 1;
  for (size_t j = 0; j < law->covariates; j++) slopes[law->first_slope + j] = latent.covariates[j];
}

/* The score of h, from those of λ. */
double nf_spread_score(const nf_wide_law *law, const double *lambda, const double *scores);

#endif
