#include "inference/robust/drift.h"

#include <string.h>

#include "base/wide.h"
#include "kernels/common/active_set.h"
#include "numerics/distributions.h"

/* Of the test's level: the part that goes to trends. */
#define TREND_SHARE 0.75
/* A stretch with less of the information on some direction has no estimate. */
#define LEAST_INFORMATION 1e-6
enum { TESTED = 2, FEWEST_COSINES = 12 };

typedef struct {
  const nf_scores *scores;
  const double *moves;
  size_t p, q;
  nf_split series;
  double *psi;      /* [cosines][p] */
  double *variance; /* [p][p], from those that are not tested */
  double degrees;
} series_moments;

static double either(const double p_values[TESTED]) {
  return fmin(fmin(p_values[0] / TREND_SHARE, p_values[1] / (1 - TREND_SHARE)), 1);
}

static void contrast_of(const series_moments *m, size_t k, double *contrast) {
  for (size_t i = 0; i < m->p; i++) contrast[i] = m->moves[i * m->q + k];
}

/* Each parameter alone. They also stand for the block, by Bonferroni's rule. */
static void test_each(const series_moments *m, double *contrast, nf_drift *drift) {
  double count = 0;
  for (size_t k = 0; k < m->q; k++) {
    contrast_of(m, k, contrast);
    double variance = nf_quadratic_form(m->variance, contrast, (int)m->p);
    double f[TESTED];
    double p_values[TESTED];
    drift->own_p[k] = NAN;
    if (!(variance > 0)) continue;
    for (size_t j = 0; j < TESTED; j++) {
      f[j] = pow(nf_dot(contrast, m->psi + j * m->p, (int)m->p), 2) / variance;
      p_values[j] = nf_f_tail(f[j], 1, m->degrees);
    }
    drift->own_p[k] = either(p_values);
    count++;
    if (drift->own_p[k] >= drift->p_value) continue;
    drift->p_value = drift->own_p[k];
    drift->statistic = fmax(f[0], f[1]);
  }
  drift->degrees = 1;
  drift->p_value = count > 0 ? fmin(count * drift->p_value, 1) : NAN;
}

/* All together, where the variance has the degrees of freedom to be inverted. */
static void test_jointly(const series_moments *m, double *factor, double *work, nf_drift *drift) {
  int p = (int)m->p;
  nf_copy(factor, m->variance, p * p);
  if (2 * p > m->degrees || !nf_cholesky(factor, p)) return;
  double f[TESTED];
  double p_values[TESTED];
  for (size_t j = 0; j < TESTED; j++) {
    nf_copy(work, m->psi + j * m->p, p);
    nf_solve_lower(factor, p, p, work);
    f[j] = nf_dot(work, work, p) * (m->degrees - p + 1) / (m->degrees * p);
    p_values[j] = nf_f_tail(f[j], p, m->degrees - p + 1);
  }
  drift->statistic = fmax(f[0], f[1]);
  drift->degrees = p;
  drift->p_value = either(p_values);
}

/* A stretch's slope A, score g and share s of the information give the step A⁻¹g, whose variance is
 * s·A⁻¹VA⁻ᵀ. */
static void trace(const series_moments *m, const nf_residuals *r, nf_arena *scratch,
                  nf_drift *drift) {
  const nf_scores *s = m->scores;
  size_t p = m->p;
  double *slopes = NF_MATRIX(scratch, NF_STRETCHES, p * p);
  double *steps = NF_MATRIX(scratch, NF_STRETCHES, p);
  double *contrast = NF_NEW(scratch, double, p);
  size_t *pivots = NF_NEW(scratch, size_t, p);
  double shares[NF_STRETCHES] = {0};
  if (scratch->failed) return;
  for (size_t at = 0; at < s->components * s->observations; at++) {
    size_t k = at % s->observations;
    size_t half = 2 * (size_t)NF_STRETCHES * m->series.part[k] / m->series.count;
    const double *z = s->instruments.values + at * s->instruments.stride;
    if (half % 2 == 0) drift->middle_round[half / 2] = r->rounds[k];
    shares[half / 2] += nf_quick_dot(z, z, p);
    nf_quick_add(steps + half / 2 * p, s->noise[at], z, p);
    for (size_t i = 0; i < p; i++)
      nf_quick_add(slopes + (half / 2 * p + i) * p, z[i],
                   s->regressors.values + at * s->regressors.stride, p);
  }
  double critical = nf_t_critical(r->about->alpha, m->degrees);
  for (size_t g = 0; g < NF_STRETCHES; g++) {
    bool regular = nf_lu_factor(slopes + g * p * p, p, LEAST_INFORMATION, pivots);
    for (size_t k = 0, at = g; k < m->q; k++, at += NF_STRETCHES) {
      drift->shift[at] = drift->half_width[at] = NAN;
      if (!regular) continue;
      contrast_of(m, k, contrast);
      nf_lu_solve_transposed(slopes + g * p * p, p, pivots, contrast);
      drift->shift[at] = nf_dot(contrast, steps + g * p, (int)p);
      drift->half_width[at] = critical * sqrt(shares[g] / nf_quick_sum(shares, NF_STRETCHES) *
                                              nf_quadratic_form(m->variance, contrast, (int)p));
    }
  }
}

static const nf_drift *test_series(series_moments *m, const nf_residuals *r, bool traced,
                                   nf_arena *scratch, nf_arena *arena) {
  size_t p = m->p;
  m->series.degrees = nf_larger(m->series.degrees, FEWEST_COSINES);
  m->degrees = (double)(m->series.degrees - TESTED);
  m->psi = nf_cosine_hac(m->scores, &m->series, scratch);
  m->variance = NF_MATRIX(scratch, p, p);
  double *work = NF_MATRIX(scratch, p + 1, p);
  nf_drift drift = {.p_value = INFINITY, .own_p = NF_NEW(arena, double, m->q)};
  if (scratch->failed || arena->failed) return NULL;
  nf_multiply(p, p, m->series.degrees - TESTED, nf_transposed(m->psi + TESTED * p, p),
              nf_as_is(m->psi + TESTED * p, p), 0, m->variance);
  for (size_t i = 0; i < p * p; i++) m->variance[i] *= (double)m->series.degrees / m->degrees;
  for (size_t i = 0; i < TESTED * p; i++) m->psi[i] *= sqrt((double)m->series.degrees);
  test_each(m, work, &drift);
  test_jointly(m, work + p, work, &drift);
  if (traced && drift.p_value < NF_DRIFT_LEVEL) {
    drift.shift = NF_MATRIX(arena, m->q, NF_STRETCHES);
    drift.half_width = NF_MATRIX(arena, m->q, NF_STRETCHES);
    if (!arena->failed) trace(m, r, scratch, &drift);
  }
  return isnan(drift.p_value) ? NULL : NF_CLONE(arena, nf_drift, &drift, 1);
}

bool nf_test_drift(const nf_scores *scores, const double *moves, const nf_residuals *r,
                   const nf_panel_structure *structure, nf_arena *arena, const nf_drift **drift) {
  *drift = NULL;
  if (!structure->ordered || r->observations < NF_SHORTEST_DRIFT_SERIES || scores->size == 0 ||
      (structure->half_life > 0 && structure->half_life < NF_SHORTEST_DRIFT_SERIES / 2.0))
    return true;
  nf_arena scratch = {0};
  series_moments m = {scores, moves, scores->size, .q = (size_t)r->parameters};
  if (nf_series_of(structure, r->rows, r->rounds, r->observations, &scratch, &m.series) &&
      m.series.count >= NF_SHORTEST_DRIFT_SERIES)
    *drift = test_series(&m, r, structure->half_life == 0, &scratch, arena);
  bool ok = !scratch.failed && !arena->failed;
  nf_arena_free(&scratch);
  return ok;
}
