#include "inference/robust/moment_tests.h"

#include <math.h>
#include <string.h>

#include "base/wide.h"
#include "kernels/common/small.h"
#include "numerics/distributions.h"

#define MOST_FITTED 0.5
enum { ANGLES = 400, BISECTIONS = 50, BIAS_PASSES = 3, MANY_CONTRASTS = 16 };

static size_t rows_of(const nf_moments *m) {
  return m->observations * m->components;
}

/* Takes from the column its projection on the instruments, which goes to `along`. */
NF_WIDE static void project_out(const nf_moments *m, double *column, double *along) {
  nf_fill(along, 0, (int)m->count);
  for (size_t i = 0; i < rows_of(m); i++)
    nf_quick_add(along, column[i], m->scores + i * m->count, m->count);
  for (size_t i = 0; i < rows_of(m); i++)
    column[i] -= nf_quick_dot(m->z + i * m->count, along, m->count);
}

static nf_scores scores_of(const nf_moments *m, const double *noise) {
  return (nf_scores){m->observations,
                     m->components,
                     m->count,
                     nf_as_is(m->scores, m->count),
                     nf_as_is(m->leverage, m->count),
                     .noise = noise};
}

bool nf_prepare_contrasts(nf_moments *m, int contrasts, nf_arena *arena) {
  nf_scores scores = scores_of(m, NULL);
  for (int w = 0; contrasts >= MANY_CONTRASTS && w < m->dependence->ways; w++) {
    if (!m->left_out[w] && m->dependence->way[w].kind != NF_AS_SERIES)
      m->left_out[w] = nf_leave_out_instruments(&scores, &m->dependence->way[w], arena);
  }
  return !arena->failed;
}

/* The variance of the moments of `noise` along the rows of `select`, which is [size][count]. */
static double *variance_along(const nf_moments *m, const nf_split *way, const double *noise,
                              const double *select, size_t size, nf_arena *arena) {
  nf_scores scores = scores_of(m, noise);
  const double *left_out = m->left_out[way - m->dependence->way];
  if (left_out) {
    scores.instruments.values = left_out;
    scores.regressors.values = NULL;
  }
  nf_variance variance;
  double *half = NF_MATRIX(arena, size, m->count);
  double *whole = NF_MATRIX(arena, size, size);
  if (!nf_variance_find(&scores, &(nf_dependence){1, .way = {*way}}, arena, &variance)) return NULL;
  nf_multiply(size, m->count, m->count, nf_as_is(select, m->count),
              nf_as_is(variance.matrix[0], m->count), 0, half);
  nf_multiply(size, size, m->count, nf_as_is(half, m->count), nf_transposed(select, m->count), 0,
              whole);
  return whole;
}

static double trace(const double *matrix, size_t size) {
  double sum = 0;
  for (size_t i = 0; i < size; i++) sum += matrix[i * (size + 1)];
  return sum;
}

bool nf_contrast_moments_build(const nf_moments *m, const double *contrast, bool whole,
                               nf_arena *arena, nf_contrast_moments *p) {
  size_t rows = rows_of(m);
  size_t size = 1 + m->count - m->free;
  double length = nf_norm(contrast, m->free, 1);
  *p = (nf_contrast_moments){.size = size,
                             .strength = 1 / length,
                             .spare = NF_NEW(arena, double, size),
                             .work = NF_MATRIX(arena, size + 1, size)};
  double *select = NF_MATRIX(arena, size, m->count);
  double *column = NF_MATRIX(arena, 2, rows);
  double *along = NF_NEW(arena, double, m->count);
  if (arena->failed) return false;
  for (size_t j = 0; j < m->free; j++) select[j] = contrast[j] / length;
  for (size_t i = 1; i < size; i++) select[i * m->count + m->free + i - 1] = 1;
  for (size_t i = 0; i < rows; i++)
    column[i] = nf_dot(m->errors + i * m->free, select, (int)m->free) * m->inflation / length;
  project_out(m, column, along);
  const nf_split *way = m->dependence->way; /* of two, the one that makes the instruments weaker */
  for (int w = 0; w < m->dependence->ways; w++) {
    double *slope = variance_along(m, &m->dependence->way[w], column, select, size, arena);
    if (!slope) return false;
    if (w > 0 && trace(slope, size) <= trace(p->slope, size)) continue;
    way = &m->dependence->way[w];
    p->slope = slope;
  }
  p->degrees = way->degrees;
  if (!whole) return true;

  double *noise = memcpy(column + rows, m->noise, rows * sizeof(double));
  project_out(m, noise, along);
  nf_add_scaled(p->spare + 1, 1 / m->inflation, along + m->free, (int)size - 1);
  p->noise = variance_along(m, way, noise, select, size, arena);
  if (!p->noise) return false;
  double weight = sqrt(trace(p->noise, size) / trace(p->slope, size));
  for (size_t i = 0; i < rows; i++) noise[i] += weight * column[i];
  p->both = variance_along(m, way, noise, select, size, arena);
  for (size_t i = 0; p->both && i < size * size; i++)
    p->both[i] = (p->both[i] - p->noise[i]) / weight - weight * p->slope[i];
  return !arena->failed;
}

nf_test nf_effective_f(const nf_contrast_moments *p) {
  double f = p->strength * p->strength / trace(p->slope, p->size);
  return (nf_test){.name = "first stage",
                   .statistic = f,
                   .degrees = (double)p->size,
                   .p_value = nf_f_tail(f, (double)p->size, (double)p->degrees)};
}

/* gᵀV⁻¹g, destroying both. */
static double wald(double *variance, double *moments, size_t size) {
  if (!nf_cholesky(variance, (int)size)) return NAN;
  nf_solve_lower(variance, (int)size, (int)size, moments);
  return nf_dot(moments, moments, (int)size);
}

/* An F with these degrees, at the shift along/across, which may so be infinite. It is Hotelling's,
 * unless the moments are too many to invert their variance; then only its trace is used. */
static double statistic(const nf_contrast_moments *p, double along, double across,
                        double degrees[2]) {
  double k = (double)p->size;
  double nu = (double)p->degrees;
  double *moments = p->work + p->size * p->size;
  for (size_t i = 0; i < p->size; i++) moments[i] = i ? across * p->spare[i] : -along * p->strength;
  for (size_t i = 0; i < p->size * p->size; i++)
    p->work[i] =
        across * across * p->noise[i] - along * across * p->both[i] + along * along * p->slope[i];
  bool invertible = 2 * k <= nu + 1;
  degrees[0] = invertible ? k : k / 2;
  degrees[1] = invertible ? nu - k + 1 : nu * k / 2;
  return invertible ? wald(p->work, moments, p->size) * degrees[1] / (nu * k)
                    : nf_dot(moments, moments, (int)p->size) / trace(p->work, p->size);
}

nf_test nf_anderson_rubin(const nf_contrast_moments *p, double distance) {
  double degrees[2];
  double f = statistic(p, distance, 1, degrees);
  return (nf_test){.subject = "Anderson-Rubin",
                   .statistic = f,
                   .degrees = degrees[0],
                   .p_value = nf_f_tail(f, degrees[0], degrees[1])};
}

static bool accepts(const nf_contrast_moments *p, double unit, double angle, double critical) {
  double degrees[2];
  return !(statistic(p, unit * sin(angle), cos(angle), degrees) > critical);
}

/* The shift is unit × tan(angle), so that a finite scan reaches both infinities. */
bool nf_anderson_rubin_set(const nf_contrast_moments *p, double alpha, double unit,
                           const double range[2], double set[2]) {
  double degrees[2];
  (void)statistic(p, 0, 1, degrees);
  double critical = nf_f_critical(alpha, degrees[0], degrees[1]);
  for (int end = 0; end < 2; end++) {
    double outer = atan(range[end] / unit);
    double step = (atan(range[!end] / unit) - outer) / ANGLES;
    int taken = 0;
    while (taken <= ANGLES && !accepts(p, unit, outer + taken * step, critical)) taken++;
    if (taken > ANGLES) return false;
    double inside = outer + taken * step;
    for (int i = 1; taken > 0 && i <= BISECTIONS; i++) {
      if (accepts(p, unit, inside - ldexp(step, -i), critical)) inside -= ldexp(step, -i);
    }
    set[end] = taken == 0 ? range[end] : unit * tan(inside);
  }
  return true;
}

/* Over G independent parts J/G has a beta distribution, and over cosines J is Hotelling's. Both
 * near χ² as the degrees of freedom grow. */
bool nf_hansen_j(const nf_moments *m, nf_arena *arena, nf_test *test) {
  size_t size = m->count - m->free;
  nf_scores scores = {
      m->observations,  m->components, size, nf_as_is(m->scores + m->free, m->count), {0},
      .noise = m->noise};
  double *moments = NF_NEW(arena, double, size);
  *test = (nf_test){.name = NF_HANSEN_J, .statistic = NAN, .degrees = (double)size, .p_value = NAN};
  for (int w = 0; w < m->dependence->ways; w++) {
    const nf_split *way = &m->dependence->way[w];
    nf_variance variance;
    if (way->degrees < size) continue;
    if (!nf_variance_find(&scores, &(nf_dependence){1, .way = {*way}}, arena, &variance))
      return false;
    nf_fill(moments, 0, (int)size);
    for (size_t i = 0; i < rows_of(m); i++)
      nf_add_scaled(moments, m->noise[i] / m->inflation, m->scores + i * m->count + m->free,
                    (int)size);
    double k = (double)size;
    double nu = (double)way->degrees;
    bool series = way->kind == NF_AS_SERIES;
    double j = wald(variance.matrix[0], moments, size) * (series ? 1 : nu / (nu + 1));
    double p_value = nf_f_tail(j / (series ? nu : nu + 1 - j) * (nu - k + 1) / k, k, nu - k + 1);
    if (isnan(p_value) || p_value <= test->p_value) continue;
    test->statistic = j;
    test->p_value = p_value;
  }
  return !arena->failed;
}

/* Both stages fit a share h of each part's own noise, so its product is divided by (1 − h)². */
static bool find_bias(const nf_moments *m, const double *noise, double *bias) {
  const nf_split *way = m->dependence->way;
  nf_arena scratch = {0};
  double *sums = NF_MATRIX(&scratch, way->count, m->count);
  double *kept = sums ? NF_NEW(&scratch, double, way->count) : NULL;
  nf_fill(bias, 0, (int)m->free);
  for (size_t i = 0; kept && i < rows_of(m); i++) {
    size_t part = way->part[i % m->observations];
    nf_quick_add(sums + part * m->count, noise[i], m->scores + i * m->count, m->count);
    kept[part] += noise[i] * noise[i];
  }
  for (size_t part = 0; kept && part < way->count; part++) {
    const double *own = sums + part * m->count;
    kept[part] = 1 - fmin(nf_quick_dot(own, own, m->count) / kept[part], MOST_FITTED);
  }
  for (size_t i = 0; kept && i < rows_of(m); i++) {
    size_t part = way->part[i % m->observations];
    double weight = nf_quick_dot(sums + part * m->count + m->free,
                                 m->scores + i * m->count + m->free, m->count - m->free);
    nf_quick_add(bias, weight / (kept[part] * kept[part]), m->errors + i * m->free, m->free);
  }
  nf_arena_free(&scratch);
  return kept;
}

/* The bias hides part of itself in the residuals, so it is found again from those without it. */
NF_WIDE bool nf_many_instrument_bias(const nf_moments *m, nf_arena *arena, double *bias) {
  double *noise = NF_NEW(arena, double, rows_of(m));
  bool ok = noise;
  for (int pass = 0; ok && pass < BIAS_PASSES; pass++) {
    for (size_t i = 0; i < rows_of(m); i++)
      noise[i] = m->noise[i] + nf_quick_dot(m->x + i * m->free, bias, m->free);
    ok = find_bias(m, noise, bias);
  }
  return ok;
}
