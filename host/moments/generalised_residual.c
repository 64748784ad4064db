#include "moments/generalised_residual.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#include "base/wide.h"
#include "kernels/common/small.h"
#include "numerics/distributions.h"

/* Normals this near each other, or the span of others, are not independent. */
#define INDEPENDENT 1e-6
/* Beyond this many standard deviations the normal's tail is taken from its series. */
#define FAR_TAIL 25.0
#define LEAST_VARIANCE 1e-8
enum { MOST = NF_MAX_DECISIONS, MOST_SWEEPS = 60 };

double nf_noise_set_add(nf_noise_set *set, const double *normal, double lower, double upper) {
  int d = set->decisions;
  int m = set->count;
  double *unit = set->normals[m];
  double length = sqrt(nf_dot(normal, normal, d));
  if (!(length > 0 && length < INFINITY)) return 0;
  for (int a = 0; a < d; a++) unit[a] = normal[a] / length;
  for (int j = 0; j < m; j++) {
    double cosine = nf_dot(unit, set->normals[j], d);
    if (fabs(cosine) < 1 - INDEPENDENT) continue;
    set->lower[j] += length * (cosine > 0 ? lower : -upper);
    set->upper[j] += length * (cosine > 0 ? upper : -lower);
    return 0;
  }
  if (m == d) return 0;
  double gram[MOST * MOST];
  for (int i = 0; m > 1 && i < (m + 1) * (m + 1); i++)
    gram[i] = nf_dot(set->normals[i / (m + 1)], set->normals[i % (m + 1)], d) -
              (i % (m + 2) == 0 ? INDEPENDENT : 0);
  if (m > 1 && !nf_cholesky(gram, m + 1)) return 0;
  set->lower[m] = length * lower;
  set->upper[set->count++] = length * upper;
  return length;
}

/* (1 − Φ(x)) / φ(x), for x ≥ 0 */
static double mills_ratio(double x) {
  double t = 1 / (x * x);
  return x < FAR_TAIL ? sqrt(M_PI / 2) * erfc(x / M_SQRT2) * exp(x * x / 2)
                      : (1 - t * (1 - 3 * t * (1 - 5 * t * (1 - 7 * t * (1 - 9 * t))))) / x;
}

/* x × density, which is 0 at an infinite end. */
static double weighed(double x, double density) {
  return density > 0 ? x * density : 0;
}

nf_truncated_normal nf_truncate_normal(double a, double b) {
  if (-a > b) {
    nf_truncated_normal t = nf_truncate_normal(-b, -a);
    return (nf_truncated_normal){-t.mean, t.variance, t.at_upper, t.at_lower};
  }
  if (a < -FAR_TAIL) return (nf_truncated_normal){0, 1, 0, 0};
  double ratio = b < INFINITY ? exp((a - b) * (a + b) / 2) : 0; /* φ(b)/φ(a) */
  double near = a > 0 ? 1 / (mills_ratio(a) - (ratio > 0 ? ratio * mills_ratio(b) : 0))
                      : sqrt(2 / M_PI) * exp(-a * a / 2) / (erf(b / M_SQRT2) - erf(a / M_SQRT2));
  double far = near * ratio;
  double mean = near - far;
  double variance = a > 1e3 ? 0 : 1 - near * (mean - a) - weighed(b - mean, far);
  return (nf_truncated_normal){mean, fmin(fmax(variance, 0), 1), near, far};
}

static double upper_tail(double z) {
  return erfc(z / M_SQRT2) / 2;
}

double nf_normal_within(double a, double b, double z) {
  if (-a > b) return -nf_normal_within(-b, -a, -z);
  double share = upper_tail(z);
  double point = a > FAR_TAIL
                     ? a - log(share + (1 - share) * exp(-a * (b - a))) / a
                     : nf_normal_critical(upper_tail(b) + share * (upper_tail(a) - upper_tail(b)));
  return fmin(fmax(point, a), b);
}

/* log(Φ(b) − Φ(a)), from the cut normal's density at its nearer end. */
static double log_mass(double a, double b, nf_truncated_normal cut) {
  double end = -a > b ? b : a;
  double density = -a > b ? cut.at_upper : cut.at_lower;
  return density > 0 ? -end * end / 2 - log(sqrt(2 * M_PI) * density) : 0;
}

/* λ's law: N(mean, covariance) matches its moments, with one Gaussian site for each pair of limits.
 */
typedef struct {
  double mean[MOST], covariance[MOST * MOST];
  nf_truncated_normal cut[MOST];
} multipliers;

NF_SPECIALISED void match_moments(const nf_noise_set *set, int m, bool chance, multipliers *l,
                                  nf_generalised_residual *out) {
  double precisions[MOST] = {0};
  double shifts[MOST] = {0};
  for (int sweep = 0; sweep < (m > 1 ? MOST_SWEEPS : 1); sweep++) {
    double moved = 0;
    for (int j = 0; j < m; j++) {
      double own = l->covariance[j * m + j];
      double cavity = 1 / (1 / own - precisions[j]);
      double centre = out->centre[j] = cavity * (l->mean[j] / own - shifts[j]);
      double deviation = out->deviation[j] = sqrt(cavity);
      double a = (set->lower[j] - centre) / deviation;
      double b = (set->upper[j] - centre) / deviation;
      l->cut[j] = nf_truncate_normal(a, b);
      if (chance && sweep == 0) out->log_chance += log_mass(a, b, l->cut[j]);
      double mean = centre + deviation * l->cut[j].mean;
      double variance = cavity * fmax(l->cut[j].variance, m > 1 ? LEAST_VARIANCE : 0);
      precisions[j] = 1 / variance - 1 / cavity;
      shifts[j] = mean / variance - centre / cavity;
      moved += (fabs(mean - l->mean[j]) + fabs(variance - own) / deviation) / deviation;
      double slope[MOST];
      for (int i = 0; i < m; i++) slope[i] = l->covariance[j * m + i] / own;
      nf_add_scaled(l->mean, mean - l->mean[j], slope, m);
      for (int i = 0; i < m; i++)
        nf_add_scaled(l->covariance + i * m, (variance - own) * slope[i], slope, m);
    }
    if (!(moved > 1e-11)) break;
  }
}

/* The slopes in direction j's half-width w, which moves both of its finite limits outward. */
NF_SPECIALISED void widen(const nf_noise_set *set, int d, int m, const multipliers *l, int j,
                          const double *weighted, nf_generalised_residual *out) {
  nf_truncated_normal cut = l->cut[j];
  double *slopes = out->by_width[j];
  double a = (set->lower[j] - out->centre[j]) / out->deviation[j];
  double b = (set->upper[j] - out->centre[j]) / out->deviation[j];
  double width = isfinite(set->upper[j])   ? set->upper[j]
                 : isfinite(set->lower[j]) ? -set->lower[j]
                                           : 0;
  double own = weighed(b - cut.mean, cut.at_upper) - weighed(cut.mean - a, cut.at_lower);
  nf_fill(slopes, 0, d);
  for (int i = 0; i < m; i++)
    nf_add_scaled(slopes, own * (i == j ? 1 : l->covariance[j * m + i] / l->covariance[j * m + j]),
                  set->normals[i], d);
  double ends = cut.at_lower + cut.at_upper;
  out->chance_by_width[j] = ends / out->deviation[j];
  double curvature = weighed(a, cut.at_lower) - weighed(b, cut.at_upper) - ends * ends;
  slopes[d] = nf_dot(weighted, slopes, d) -
              (ends + width * curvature / out->deviation[j]) / out->deviation[j];
  nf_add_scaled(out->by_scale, -width, slopes, d + 1);
}

/* What direction i, with its row of λ's covariance, adds to ε's covariance and takes from ∂u/∂r. */
NF_SPECIALISED void add_direction(const nf_noise_set *set, int d, int m, const double *covariances,
                                  int i, double turned[][MOST], nf_generalised_residual *out) {
  for (int j = 0; j < m; j++) {
    for (int a = 0; a < d; a++) {
      double share = covariances[j] * set->normals[i][a];
      nf_add_scaled(out->covariance + a * d, share, set->normals[j], d);
      nf_add_scaled(out->by_residual + a * d, -share, turned[j], d);
    }
  }
}

/* The log-likelihood is homogeneous in (r, w, s), which gives every slope in s by Euler's theorem.
 * The set's d decisions and m directions may be constants. */
NF_SPECIALISED void generalise(const nf_noise_set *set, int d, int m, bool chance,
                               const double *precision, nf_generalised_residual *out) {
  double weighted[MOST];     /* Σ⁻¹r */
  double turned[MOST][MOST]; /* Σ⁻¹n_j */
  double gram[MOST * MOST];
  multipliers l;
  for (int a = 0; a < d; a++) weighted[a] = nf_dot(precision + a * d, set->residual, d);
  for (int j = 0; j < m; j++) {
    for (int a = 0; a < d; a++) turned[j][a] = nf_dot(precision + a * d, set->normals[j], d);
    for (int i = 0; i <= j; i++) gram[j * m + i] = nf_dot(turned[j], set->normals[i], d);
  }
  if (!nf_invert_definite(gram, m, l.covariance)) nf_fill(l.covariance, NAN, m * m);
  nf_fill(l.mean, 0, m);
  for (int j = 0; j < m; j++)
    nf_add_scaled(l.mean, -nf_dot(set->normals[j], weighted, d), l.covariance + j * m, m);
  if (chance) {
    out->log_chance = -nf_dot(set->residual, weighted, d) / 2;
    for (int j = 0; j < m; j++)
      out->log_chance -= l.mean[j] * nf_dot(set->normals[j], weighted, d) / 2;
    /* Far from a narrow law, the two cancel to rounding errors. */
    out->log_chance = m == d ? 0 : fmin(out->log_chance, 0);
  }
  if (m > 0) match_moments(set, m, chance, &l, out);

  double *u = memcpy(out->value, set->residual, (size_t)d * sizeof(double));
  nf_fill(out->covariance, 0, d * d);
  for (int i = 0; i < d * d; i++) out->by_residual[i] = i % (d + 1) == 0;
  for (int j = 0; j < m; j++) nf_add_scaled(u, out->multiplier[j] = l.mean[j], set->normals[j], d);
  for (int i = 0; i < m; i++) add_direction(set, d, m, l.covariance + i * m, i, turned, out);
  u[d] = out->by_scale[d] = 0;
  for (int a = 0; a < d; a++) {
    u[d] += u[a] * nf_dot(precision + a * d, u, d) - out->by_residual[a * d + a];
    out->by_scale[a] = u[a] - nf_dot(out->by_residual + a * d, set->residual, d);
  }
  for (int j = 0; j < m; j++) widen(set, d, m, &l, j, weighted, out);
  for (int a = 0; a < d; a++) {
    double *slope = out->by_residual + d * d + a;
    *slope = 2 * nf_dot(precision + a * d, u, d) - nf_dot(precision + a * d, out->by_scale, d);
    out->by_scale[d] -= set->residual[a] * *slope;
  }
}

NF_SPECIALISED void specialise(const nf_noise_set *set, bool chance, const double *precision,
                               nf_generalised_residual *out) {
  int d = set->decisions;
  int m = set->count;
  assert(0 <= m && m <= d && d <= MOST);
  if (d == 1 && m == 0)
    generalise(set, 1, 0, chance, precision, out);
  else if (d == 1)
    generalise(set, 1, 1, chance, precision, out);
  else if (d == 2 && m == 0)
    generalise(set, 2, 0, chance, precision, out);
  else if (d == 2 && m == 1)
    generalise(set, 2, 1, chance, precision, out);
  else
    generalise(set, d, m, chance, precision, out);
}

void nf_generalise(const nf_noise_set *set, const double *precision, nf_generalised_residual *out) {
  specialise(set, false, precision, out);
}

void nf_generalise_with_chance(const nf_noise_set *set, const double *precision,
                               nf_generalised_residual *out) {
  specialise(set, true, precision, out);
}

/* Destroys it. */
static double root_determinant(double *matrix, int n) {
  double product = nf_cholesky(matrix, n) ? 1 : NAN;
  for (int i = 0; i < n; i++) product *= matrix[i * n + i];
  return product;
}

double nf_normaliser(const nf_noise_set *set, const double *precision) {
  int d = set->decisions;
  int m = set->count;
  if (d == 1) return m == 1 ? 1 : sqrt(precision[0] / (2 * M_PI));
  assert(0 <= m && m <= d && d <= MOST);
  double whole[MOST * MOST] = {0};
  double gram[MOST * MOST] = {0};
  nf_copy(whole, precision, d * d);
  for (int i = 0; i < m * m; i++) {
    gram[i] = 0;
    for (int a = 0; a < d; a++)
      gram[i] += set->normals[i / m][a] * nf_dot(precision + a * d, set->normals[i % m], d);
  }
  return root_determinant(whole, d) / root_determinant(gram, m) / pow(2 * M_PI, (d - m) / 2.0);
}
