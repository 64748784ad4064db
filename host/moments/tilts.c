#include "moments/tilts.h"

#include <math.h>
#include <string.h>

#include "kernels/common/small.h"

/* In the log of a factor. */
#define LONGEST_STEP 0.5
/* Rows of no tilt that are added to each regression. */
#define USUAL_ROWS 5.0
enum { MOST = NF_MOST_SPREAD_COLUMNS + NF_MOST_SPREAD_FACTORS };

bool nf_tilts_create(const nf_wide_law *law, size_t observations, nf_arena *arena, nf_tilts *t) {
  *t = (nf_tilts){.observations = observations};
  if (law->decisions == 1) return true;
  t->factors = NF_MATRIX(arena, observations + law->components, law->decisions);
  t->scores = NF_MATRIX(arena, observations + law->components, law->decisions);
  for (size_t i = 0; i < nf_tilt_count(law, t); i++) t->factors[i] = 1;
  return !arena->failed;
}

void nf_tilts_clear_scores(const nf_wide_law *law, nf_tilts *t) {
  if (t->scores) memset(t->scores, 0, nf_tilt_count(law, t) * sizeof(double));
  nf_fill(t->counts, 0, NF_MOST_COMPONENTS);
}

void nf_tilts_add_scores(nf_tilts *t, size_t d, size_t k, size_t component, double chance,
                         const double *scores) {
  double mean = 0;
  for (size_t a = 0; a < d; a++) mean += scores[a] / (double)d;
  for (size_t a = 0; a < d; a++) {
    t->scores[k * d + a] += chance * (scores[a] - mean);
    t->scores[(t->observations + component) * d + a] += chance * (scores[a] - mean);
  }
  t->counts[component] += chance;
}

/* A log spread's information is 2. */
static void move(double *factors, const double *scores, size_t d) {
  double longest = 0;
  for (size_t a = 0; a < d; a++) longest = fmax(longest, fabs(scores[a]) / 2);
  for (size_t a = 0; a < d; a++) factors[a] *= exp(scores[a] / 2 * fmin(1, LONGEST_STEP / longest));
}

static void step_rows(const nf_wide_law *law, const double *covariates, const nf_tilts *t) {
  size_t d = law->decisions;
  size_t q = law->covariates;
  double centre[MOST] = {0};
  double gram[MOST * MOST] = {0};
  double slopes[NF_MAX_DECISIONS * MOST] = {0};
  double own[MOST];
  for (size_t k = 0; k < t->observations; k++)
    nf_add_scaled(centre, 1 / (double)t->observations, covariates + k * q, (int)q);
  for (size_t k = 0; k < t->observations; k++) {
    for (size_t j = 0; j < q; j++) own[j] = covariates[k * q + j] - centre[j];
    for (size_t j = 0; j < q; j++) nf_add_scaled(gram + j * q, own[j], own, (int)q);
    for (size_t a = 0; a < d; a++) nf_add_scaled(slopes + a * q, t->scores[k * d + a], own, (int)q);
  }
  for (size_t j = 0; j < q; j++) gram[j * q + j] += USUAL_ROWS;
  if (!nf_cholesky(gram, (int)q)) return;
  for (size_t a = 0; a < d; a++) {
    nf_solve_lower(gram, (int)q, (int)q, slopes + a * q);
    nf_solve_upper(gram, (int)q, (int)q, slopes + a * q);
  }
  for (size_t k = 0; k < t->observations; k++) {
    double fitted[NF_MAX_DECISIONS];
    for (size_t j = 0; j < q; j++) own[j] = covariates[k * q + j] - centre[j];
    for (size_t a = 0; a < d; a++) fitted[a] = nf_dot(slopes + a * q, own, (int)q);
    move(t->factors + k * d, fitted, d);
  }
}

/* What all components share is left to Σ. */
static void step_components(const nf_wide_law *law, const nf_tilts *t) {
  size_t d = law->decisions;
  const double *scores = t->scores + t->observations * d;
  double shared[NF_MAX_DECISIONS] = {0};
  for (size_t i = 0; i < law->components * d; i++)
    shared[i % d] += scores[i] / (double)t->observations;
  for (size_t c = 0; c < law->components; c++) {
    double own[NF_MAX_DECISIONS];
    for (size_t a = 0; a < d; a++)
      own[a] = (scores[c * d + a] - t->counts[c] * shared[a]) / (t->counts[c] + USUAL_ROWS);
    move(t->factors + (t->observations + c) * d, own, d);
  }
}

void nf_tilts_step(const nf_wide_law *law, const double *covariates, nf_tilts *t) {
  if (t->factors && law->covariates > 0) step_rows(law, covariates, t);
  if (t->factors && law->components > 1) step_components(law, t);
}
