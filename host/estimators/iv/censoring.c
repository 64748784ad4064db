#include "estimators/iv/censoring.h"

/* Beyond this many standard deviations the normal's tails are taken from their series. */
#define FAR_TAIL 25.0
#define INDEPENDENT 1e-8

/* The mean of normal noise that is at most `limit`, and its slope in the limit. */
static double truncated_mean(double limit, double sigma, double *slope) {
  if (!(fabs(limit) < FAR_TAIL * sigma)) {
    *slope = limit < 0;
    return limit < 0 ? limit + sigma * sigma / limit : 0;
  }
  double z = limit / sigma;
  double mills = sqrt(2 / M_PI) * exp(-z * z / 2) / erfc(-z / M_SQRT2);
  *slope = mills * (mills + z);
  return -sigma * mills;
}

/* The binding constraints' normals, made orthonormal in their order. One that a later normal leans
 * on carries both multipliers, and so says nothing of the noise. */
static int binding_directions(const nf_regression *r, size_t k,
                              double directions[][NF_MAX_DECISIONS], bool *silent) {
  int d = r->decisions;
  int count = 0;
  for (int j = 0; j < r->slacks; j++) {
    if (!nf_binds(r, j, k)) continue;
    double *normal = directions[count];
    nf_constraint_normal(r, j, k, normal);
    for (int i = 0; i < count; i++) {
      double lean = nf_dot(directions[i], normal, d);
      nf_add_scaled(normal, -lean, directions[i], d);
      silent[i] |= fabs(lean) > INDEPENDENT;
    }
    double length = sqrt(nf_dot(normal, normal, d));
    if (!(length > INDEPENDENT) || count == d) continue;
    for (int a = 0; a < d; a++) normal[a] /= length;
    silent[count++] = false;
  }
  return count;
}

bool nf_censor(const nf_regression *regression, size_t k, const double *residual,
               const double *sigma, double least_slope, nf_censored *out) {
  int d = regression->decisions;
  double directions[NF_MAX_DECISIONS + 1][NF_MAX_DECISIONS];
  bool silent[NF_MAX_DECISIONS + 1];
  int count = binding_directions(regression, k, directions, silent);
  if (count == 0) return false;
  nf_copy(out->noise, residual, d);
  for (int i = 0; i < count; i++)
    nf_add_scaled(out->noise, -nf_dot(directions[i], residual, d), directions[i], d);
  for (int a = 0; a < d; a++) {
    out->squares[a] = out->noise[a] * out->noise[a];
    out->seen[a] = 1;
    for (int b = 0; b < d; b++) out->slope[a * d + b] = a == b;
  }
  for (int i = 0; i < count; i++) {
    const double *n = directions[i];
    double variance = 0;
    for (int a = 0; a < d; a++) variance += n[a] * n[a] * sigma[a] * sigma[a];
    double limit = nf_dot(n, residual, d);
    double slope = 0;
    /* Without a single interior row there is no σ, and the bound's rows say nothing either. */
    bool says_nothing = silent[i] || isnan(variance);
    double mean = says_nothing ? 0 : truncated_mean(limit, sqrt(variance), &slope);
    for (int a = 0; a < d; a++) {
      out->noise[a] += mean * n[a];
      out->squares[a] += n[a] * n[a] * limit * mean; /* E[ε² | ε ≤ r] = σ² + r·mean */
      out->seen[a] -= n[a] * n[a];
      nf_add_scaled(out->slope + a * d, ((says_nothing ? 0 : fmax(slope, least_slope)) - 1) * n[a],
                    n, d);
    }
  }
  return true;
}

nf_bracketed nf_bracket(double residual, double reach, double sigma) {
  double sign = residual < 0 ? -1 : 1; /* by symmetry, the bracket is taken to lie more above 0 */
  double near = (fabs(residual) - reach) / sigma;
  double far = (fabs(residual) + reach) / sigma;
  if (!(reach > 1e-4 * sigma && near < FAR_TAIL)) {
    double nearest = reach > 0 && sigma > 0 ? sign * fmax(fabs(residual) - reach, 0) : residual;
    return (nf_bracketed){nearest, 1, nearest == residual ? 0 : -sign,
                          nearest * nearest - sigma * sigma};
  }
  double mass = sqrt(M_PI / 2) * (erfc(near / M_SQRT2) - erfc(far / M_SQRT2));
  double at_near = exp(-near * near / 2) / mass;
  double at_far = exp(-far * far / 2) / mass;
  double mean = at_near - at_far;
  double by_near = at_near * (mean - near);
  double by_far = at_far * (far - mean);
  return (nf_bracketed){sign * sigma * mean, by_near + by_far, sign * (by_far - by_near),
                        sigma * sigma * (near * at_near - far * at_far)};
}
