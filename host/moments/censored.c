#include "moments/censored.h"

#include <string.h>

#include "base/wide.h"
#include "numerics/dense.h"

/* A kink narrower than this share of the noise is a point. */
#define NARROW 1e-4
/* Of the responses' size: the least noise. And of Σ's diagonal: what keeps it invertible. */
#define LEAST_NOISE 1e-13
#define RIDGE 1e-10

static double plain_residual(const nf_censored *e, size_t i) {
  return e->r->y[i] - e->fitted_effects[i] -
         nf_dot(e->regressors + i * e->means, e->unknowns, (int)e->means);
}

bool nf_censored_make_room(nf_censored *e, size_t laws, nf_arena *arena) {
  size_t n = e->r->observations;
  size_t d = (size_t)e->r->decisions;
  double *unknowns = NF_NEW(arena, double, e->means + laws);
  if (unknowns && e->unknowns) nf_copy(unknowns, e->unknowns, (int)e->means);
  e->unknowns = unknowns;
  e->laws = laws;
  e->width = e->means + laws;
  e->system = NF_MATRIX(arena, e->rows, e->width + 1);
  e->scores = NF_MATRIX(arena, n, laws);
  e->equations = NF_MATRIX(arena, laws, e->width + 1);
  e->slopes = NF_MATRIX(arena, n, (d + laws) * d);
  return !arena->failed;
}

bool nf_censored_create(const nf_residuals *r, const double *theta, const double *controls,
                        size_t count, nf_arena *arena, nf_censored *e) {
  size_t n = r->observations;
  size_t d = (size_t)r->decisions;
  size_t q = (size_t)r->parameters;
  size_t p = q + d * count;
  *e = (nf_censored){.r = r,
                     .rows = d * n,
                     .controls = d * count,
                     .means = p,
                     .generated = count,
                     .regressors = NF_MATRIX(arena, d * n, p),
                     .fitted_effects = NF_NEW(arena, double, d *n)};
  if (!nf_censored_make_room(e, 1, arena)) return false;
  nf_copy(e->unknowns, theta, (int)q);
  for (size_t i = 0; i < e->rows; i++) {
    nf_copy(e->regressors + i * p, r->x + i * (size_t)r->parameters, (int)q);
    for (size_t c = 0; c < count; c++)
      e->regressors[i * p + q + i / n * count + c] = controls[c * n + i % n];
    e->second_moment[i / n * (d + 1)] += pow(plain_residual(e, i), 2) / (double)n;
  }
  nf_censored_rescale(e, NAN);
  return true;
}

/* A NaN factor takes the scale from that evaluation too. */
void nf_censored_rescale(nf_censored *e, double factor) {
  int d = e->r->decisions;
  double least = pow(LEAST_NOISE * nf_norm(e->r->y, e->rows, 1), 2) / (double)e->rows + 1e-200;
  double scale =
      isnan(factor) ? 1 : factor * factor * d / nf_dot(e->precision, e->second_moment, d * d);
  for (int i = 0; i < d * d; i++) {
    double value =
        d == 1 && !isnan(factor) ? factor * factor * e->covariance[0] : scale * e->second_moment[i];
    e->covariance[i] = i % (d + 1) == 0 ? fmax(value * (d > 1 ? 1 + RIDGE : 1), least) : value;
  }
}

int nf_noise_set_of(const nf_censored *e, size_t k, nf_noise_set *set, double *widths) {
  const nf_residuals *r = e->r;
  int q = r->parameters;
  set->decisions = r->decisions;
  set->count = 0;
  for (size_t a = 0; a < (size_t)r->decisions; a++)
    set->residual[a] = plain_residual(e, a * r->observations + k) / nf_root_weight(r, k);
  for (size_t a = 0; r->kinks && a < (size_t)r->decisions; a++) {
    const double *kink = nf_kink_of(r, a, k);
    const double *normal = nf_normal_of(r, (size_t)r->slacks + a, k);
    double width = nf_dot(kink + 1, e->unknowns, q) - kink[0];
    if (!(width * width * nf_quadratic_form(e->precision, normal, r->decisions) > NARROW * NARROW))
      continue;
    double length = nf_noise_set_add(set, normal, -fabs(width), fabs(width));
    for (int j = 0; length > 0 && j < q; j++)
      widths[(set->count - 1) * q + j] = copysign(length, width) * kink[1 + j];
  }
  int kinks = set->count;
  for (int j = 0; j < r->slacks; j++) {
    if (nf_binds(r, j, k)) (void)nf_noise_set_add(set, nf_normal_of(r, (size_t)j, k), -INFINITY, 0);
  }
  return kinks;
}

void nf_censored_condition_scale(nf_censored *e) {
  int d = e->r->decisions;
  bool held[NF_MAX_DECISIONS] = {0};
  double widths[NF_MAX_DECISIONS * NF_MAX_PARAMETERS];
  for (size_t k = 0; d > 1 && k < e->r->observations; k++) {
    nf_noise_set set;
    (void)nf_noise_set_of(e, k, &set, widths);
    for (int i = 0; i < set.count * d; i++) held[i % d] |= set.normals[i / d][i % d] != 0;
  }
  double block[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  int count = 0;
  for (int a = 0; a < d; a++) {
    count += !held[a];
    for (int b = 0; b < d; b++)
      block[a * d + b] = held[a] || held[b] ? a == b : e->covariance[a * d + b];
  }
  e->free_decisions = count < d && nf_invert_definite(block, d, e->free_precision) ? count : 0;
  for (int a = 0; a < d; a++) e->free_precision[a * d + a] *= !held[a];
}

static void subtract_free_score(const nf_censored *e, const double *residual,
                                nf_generalised_residual *u) {
  int d = e->r->decisions;
  u->value[d] += e->free_decisions;
  for (int a = 0; a < d; a++) {
    double weighted = nf_dot(e->free_precision + a * d, residual, d);
    u->value[d] -= weighted * residual[a];
    u->by_residual[d * d + a] -= 2 * weighted;
    u->by_scale[d] += 2 * weighted * residual[a];
  }
}

NF_SPECIALISED void evaluate_row(nf_censored *e, size_t d, size_t k, double shift) {
  size_t n = e->r->observations;
  size_t p = e->means;
  double root = nf_root_weight(e->r, k);
  double widths[NF_MAX_DECISIONS * NF_MAX_PARAMETERS];
  nf_noise_set set;
  nf_generalised_residual u;
  int kinks = nf_noise_set_of(e, k, &set, widths);
  nf_generalise(&set, e->precision, &u);
  if (e->free_decisions) subtract_free_score(e, set.residual, &u);
  for (size_t c = 0; c <= d; c++) {
    double *row = c < d ? e->system + (c * n + k) * (p + 2) : e->equations;
    double *slopes = e->slopes + (k * (d + 1) + c) * d;
    double weight = c < d ? 1 : root;
    if (c < d) nf_fill(row, 0, (int)p + 2);
    for (size_t a = 0; a < d; a++) {
      slopes[a] = (1 - shift) * u.by_residual[c * d + a] + (a == c ? shift : 0);
      nf_quick_add(row, weight * slopes[a], e->regressors + (a * n + k) * p, p);
      if (c < d)
        e->second_moment[c * d + a] +=
            root * root * (u.value[c] * u.value[a] + u.covariance[c * d + a]);
    }
    weight *= root;
    for (int j = 0; j < kinks; j++)
      nf_add_scaled(row, -(1 - shift) * weight * u.by_width[j][c], widths + j * e->r->parameters,
                    e->r->parameters);
    row[p] += weight * ((c == d ? 2 * shift * (double)d : 0) - (1 - shift) * u.by_scale[c]);
    row[p + 1] += weight * u.value[c];
  }
  e->scores[k] = root * root * u.value[d];
}

/* The same for one decision that nothing holds, as in most rows: its noise is its residual. */
static void evaluate_free_row(nf_censored *e, size_t k, double shift) {
  size_t p = e->means;
  double root = nf_root_weight(e->r, k);
  double residual = plain_residual(e, k) / root;
  double weighted = e->precision[0] * residual;
  const double *regressors = e->regressors + k * p;
  double *own = e->system + k * (p + 2);
  double *score = e->equations;
  double slope = e->slopes[2 * k + 1] = (1 - shift) * 2 * weighted;
  e->slopes[2 * k] = 1;
  for (size_t j = 0; j < p; j++) score[j] += root * slope * (own[j] = regressors[j]);
  own[p] = 0;
  own[p + 1] = root * residual;
  score[p] += root * root * (2 * shift + slope * residual);
  score[p + 1] += e->scores[k] = root * root * (residual * weighted - 1);
  e->second_moment[0] += root * root * (residual * residual);
}

bool nf_censored_begin(nf_censored *e) {
  int d = e->r->decisions;
  double factor[NF_MAX_DECISIONS * NF_MAX_DECISIONS] = {0};
  nf_copy(factor, e->covariance, d * d);
  nf_fill(e->second_moment, 0, d * d);
  nf_fill(e->equations, 0, (int)(e->laws * (e->width + 1)));
  return nf_invert_definite(factor, d, e->precision);
}

bool nf_censored_evaluate(nf_censored *e, double shift) {
  int d = e->r->decisions;
  double weight = 0;
  if (!nf_censored_begin(e)) return false;
  for (size_t k = 0; k < e->r->observations; k++) {
    if (d == 1 && !nf_is_censored(e->r, k))
      evaluate_free_row(e, k, shift);
    else if (d == 1)
      evaluate_row(e, 1, k, shift);
    else if (d == 2)
      evaluate_row(e, 2, k, shift);
    else
      evaluate_row(e, (size_t)d, k, shift);
    weight += nf_root_weight(e->r, k) * nf_root_weight(e->r, k);
  }
  for (int i = 0; i < d * d; i++) e->second_moment[i] /= weight;
  return isfinite(nf_max_abs(e->second_moment, (size_t)d * (size_t)d));
}
