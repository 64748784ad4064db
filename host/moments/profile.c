#include "moments/profile.h"

#include <string.h>

#include "base/wide.h"

/* A row deep in a tail keeps this weight, so that an effect whose rows are all there stays finite.
 */
#define LEAST_WEIGHT 1e-12
/* An instrument that lives only in such rows keeps its plain first stage. */
#define RIDGE 1e-4

static const double *slopes_of(const nf_censored *e, size_t k, size_t component) {
  size_t d = (size_t)e->r->decisions;
  return e->slopes + (k * (d + e->laws) + component) * d;
}

/* values = (DᵀWD)⁻¹ Dᵀ·column, and column = D·values. */
static bool fit_effects(const nf_censored *e, const nf_profile *p, double *column, double *values) {
  for (size_t i = 0; i < e->rows; i++) column[i] = p->idle[i] ? 0 : column[i] / p->roots[i];
  memset(values, 0, p->effects->size * sizeof *values);
  if (!nf_effects_absorb(p->effects, column, false, values)) return false;
  nf_effects_add(e->r->effects, 1, values, memset(column, 0, e->rows * sizeof *column));
  return true;
}

NF_SPECIALISED void subtract_response_of(const nf_censored *e, size_t d, const double *column,
                                         double *out, size_t stride, double *equations) {
  size_t n = e->r->observations;
  for (size_t c = 0; c < d + (equations ? e->laws : 0); c++) {
    double sum = 0;
    for (size_t k = 0; k < n; k++) {
      double response = 0;
      for (size_t a = 0; a < d; a++)
        response += e->slopes[(k * (d + e->laws) + c) * d + a] * column[a * n + k];
      if (c < d)
        out[(c * n + k) * stride] -= response;
      else
        sum += nf_root_weight(e->r, k) * response;
    }
    if (c >= d) equations[(c - d) * stride] -= sum;
  }
}

/* out −= (∂u/∂r)·column, for entries `stride` apart; and the same for the law's equations, unless
 * those are NULL. */
static void subtract_response(const nf_censored *e, const double *column, double *out,
                              size_t stride, double *equations) {
  switch (e->r->decisions) {
    case 1: subtract_response_of(e, 1, column, out, stride, equations); break;
    case 2: subtract_response_of(e, 2, column, out, stride, equations); break;
    default: subtract_response_of(e, (size_t)e->r->decisions, column, out, stride, equations);
  }
}

void nf_profile_roots(const nf_censored *system, double *roots) {
  size_t n = system->r->observations;
  for (size_t a = 0; a < (size_t)system->r->decisions; a++) {
    for (size_t k = 0; k < n; k++)
      roots[a * n + k] = sqrt(fmax(slopes_of(system, k, a)[a], LEAST_WEIGHT));
  }
}

/* An effect whose rows all lie deep beyond a bound has no finite estimate. Their residual need not
 * vanish, since another decision's noise tells of theirs, so its equation is dropped. */
static void mark_idle_rows(const nf_censored *e, const nf_profile *p) {
  const nf_effects *usual = e->r->effects;
  for (const nf_effect_term *term = usual->terms; term < usual->terms + usual->term_count; term++) {
    for (size_t i = 0; i < e->rows; i++) {
      uint32_t at = term->at[i % usual->observations];
      p->idle[i] |= term->x[i] != 0 && p->effects->status[at] != usual->status[at];
    }
  }
}

static bool eliminate_effects(nf_censored *e, nf_profile *p) {
  size_t stride = e->width + 1;
  double *column = NF_NEW(&p->arena, double, e->rows);
  p->roots = NF_NEW(&p->arena, double, e->rows);
  p->idle = NF_NEW(&p->arena, bool, e->rows);
  p->levels = NF_MATRIX(&p->arena, stride, e->r->effects->size);
  if (p->arena.failed) return false;
  nf_profile_roots(e, p->roots);
  p->effects = nf_effects_weighted(e->r->effects, p->roots, &p->arena);
  if (p->effects) mark_idle_rows(e, p);
  for (size_t j = 0; p->effects && j < stride; j++) {
    for (size_t i = 0; i < e->rows; i++) column[i] = e->system[i * stride + j];
    if (!fit_effects(e, p, column, p->levels + j * p->effects->size)) return false;
    subtract_response(e, column, e->system + j, stride, e->equations + j);
  }
  return p->effects;
}

/* The equations of ρ and λ, [controls + laws][width + 1]. */
static void sum_nuisance(const nf_censored *e, bool coupled, double *sums) {
  size_t stride = e->width + 1;
  size_t q = (size_t)e->r->parameters;
  double *last = sums + e->controls * stride;
  nf_multiply(e->controls, stride, e->rows, nf_transposed(e->regressors + q, e->means),
              nf_as_is(e->system, stride), 0, sums);
  nf_copy(last, e->equations, (int)(e->laws * stride));
  if (e->laws > 1) return;
  for (size_t c = 0; !coupled && c < e->controls; c++) sums[c * stride + e->width - 1] = 0;
  if (!coupled) nf_fill(last, 0, (int)e->width - 1);
  last[e->width - 1] = fmax(last[e->width - 1], 1e-3 * (double)e->r->observations);
}

bool nf_profile_moments(nf_censored *e, const nf_instruments *z, bool coupled, nf_profile *p) {
  size_t q = (size_t)e->r->parameters;
  size_t m = e->controls + e->laws;
  size_t stride = e->width + 1;
  size_t count = nf_moment_count(z, (size_t)e->r->decisions);
  nf_arena_free(&p->arena);
  *p = (nf_profile){.count = count};
  double **matrices[] = {&p->moments, &p->direct, &p->nuisance, &p->loadings};
  for (size_t i = 0; i < 4; i++) *matrices[i] = NF_MATRIX(&p->arena, count + m, stride);
  double *all = NF_MATRIX(&p->arena, count + m, stride);
  double *factors = NF_MATRIX(&p->arena, m + 1, m);
  size_t *pivots = NF_NEW(&p->arena, size_t, m);
  if (p->arena.failed || (e->r->effects && !eliminate_effects(e, p))) return false;
  double *own = all + count * stride;
  double *column = factors + m * m;
  nf_instruments_project(z, e->r, e->system, stride, all);
  sum_nuisance(e, coupled, own);
  for (size_t i = 0; i < m * m; i++)
    factors[i] = own[i / m * stride + q + i % m] + (i % (m + 1) == 0 ? LEAST_WEIGHT : 0);
  if (!nf_lu_factor(factors, m, 0, pivots)) nf_fill(factors, NAN, (int)(m * m));
  for (size_t j = 0; j <= q; j++) {
    for (size_t c = 0; c < m; c++) column[c] = own[c * stride + (j < q ? j : e->width)];
    nf_lu_solve(factors, m, pivots, column);
    for (size_t c = 0; c < m; c++) p->nuisance[c * (q + 1) + j] = column[c];
  }
  for (size_t i = 0; i < count; i++) {
    double *row = all + i * stride;
    if (!coupled) row[e->width - 1] = 0;
    nf_copy(p->direct + i * q, row, (int)q);
    nf_copy(p->moments + i * (q + 1), row, (int)q);
    p->moments[i * (q + 1) + q] = row[e->width];
    for (size_t c = 0; c < m; c++)
      nf_add_scaled(p->moments + i * (q + 1), -row[q + c], p->nuisance + c * (q + 1), (int)q + 1);
    nf_lu_solve_transposed(factors, m, pivots,
                           memcpy(p->loadings + i * m, row + q, m * sizeof(double)));
  }
  return true;
}

bool nf_profile_weights(const nf_censored *e, const nf_instruments *z, const nf_profile *p,
                        double *weights) {
  size_t q = (size_t)e->r->parameters;
  size_t count = p->count;
  nf_arena scratch = {0};
  double *gram = NF_MATRIX(&scratch, count + 1, count); /* its transpose */
  double *column = NF_MATRIX(&scratch, 2, e->rows);
  double *values = NF_NEW(&scratch, double, p->effects ? p->effects->size : 0);
  size_t *pivots = NF_NEW(&scratch, size_t, count);
  bool ok = !scratch.failed;
  for (size_t j = 0; ok && j < count; j++) {
    double *row = gram + j * count;
    double *response = memset(column + e->rows, 0, e->rows * sizeof *column);
    row[j] = -1;
    nf_instruments_expand(z, e->r, nf_as_is(row, 1), 1, column);
    subtract_response(e, column, response, 1, NULL);
    ok = !p->effects ||
         fit_effects(e, p, memcpy(column, response, e->rows * sizeof *column), values);
    if (p->effects) subtract_response(e, column, response, 1, NULL);
    nf_instruments_project(z, e->r, response, 1, row);
    row[j] += RIDGE;
  }
  for (size_t k = 0, solvable = ok && nf_lu_factor(gram, count, 0, pivots); solvable && k < q;
       k++) {
    double *own = gram + count * count;
    for (size_t i = 0; i < count; i++) own[i] = p->direct[i * q + k] + RIDGE * weights[i * q + k];
    nf_lu_solve_transposed(gram, count, pivots, own);
    for (size_t i = 0; e->r->about->endogenous[k] && i < count; i++) weights[i * q + k] = own[i];
  }
  nf_arena_free(&scratch);
  return ok;
}

/* out = (∂u/∂r)ᵀ × moment j's instruments, [rows]. */
static void pull_back(const nf_censored *e, const double *instruments, size_t count, size_t j,
                      const double *loadings, double *out) {
  size_t n = e->r->observations;
  size_t d = (size_t)e->r->decisions;
  memset(out, 0, e->rows * sizeof *out);
  for (size_t c = 0; c < d + e->laws; c++) {
    for (size_t k = 0; k < n; k++) {
      double instrument = c < d ? instruments[(c * n + k) * count + j]
                                : -nf_root_weight(e->r, k) * loadings[e->controls + c - d];
      for (size_t a = 0; a < d; a++) out[a * n + k] += slopes_of(e, k, c)[a] * instrument;
    }
  }
}

/* Z less what the equations of η take from its moments. The law's are one more component, whose
 * noise is a constant of the usual size. With controls, the first stage's error
 * Z(Π̂ − Π) moves r too, which makes d more components (Murphy and Topel). */
static bool correct_instruments(const nf_censored *e, const nf_instruments *z, const nf_profile *p,
                                nf_arena *arena, double *out) {
  size_t n = e->r->observations;
  size_t count = p->count;
  size_t m = e->controls + e->laws;
  double *square = NF_MATRIX(arena, count, count);
  double *column = NF_NEW(arena, double, e->rows);
  double *values = NF_NEW(arena, double, p->effects ? p->effects->size : 0);
  if (arena->failed) return false;
  for (size_t j = 0; j < count; j++) square[j * (count + 1)] = 1;
  nf_instruments_expand(z, e->r, nf_as_is(square, count), count, out);
  for (size_t j = 0; j < count; j++) {
    const double *loadings = p->loadings + j * m;
    for (size_t i = 0; e->controls && i < e->rows; i++)
      out[i * count + j] -=
          nf_dot(e->regressors + i * e->means + e->r->parameters, loadings, (int)e->controls);
    for (size_t k = 0; k < n; k++)
      out[(e->rows + k) * count + j] =
          -nf_dot(e->scores + k * e->laws, loadings + e->controls, (int)e->laws) /
          sqrt(e->covariance[0]);
    if (p->effects) pull_back(e, out, count, j, loadings, column);
    if (p->effects && !fit_effects(e, p, column, values)) return false;
    for (size_t i = 0; p->effects && i < e->rows; i++) out[i * count + j] -= column[i];
    if (e->generated) pull_back(e, out, count, j, loadings, column);
    if (e->generated) nf_instruments_project(z, e->r, column, 1, square + j * count);
  }
  if (e->generated)
    nf_instruments_expand(z, e->r, nf_transposed(square, count), count,
                          out + (e->rows + n) * count);
  return true;
}

bool nf_profile_influence(const nf_censored *e, const nf_instruments *z, const nf_profile *p,
                          nf_arena *arena, nf_influence *influence) {
  size_t n = e->r->observations;
  size_t q = (size_t)e->r->parameters;
  size_t rows = e->rows + n + (e->generated ? e->rows : 0);
  double *instruments = NF_MATRIX(arena, rows, p->count);
  double *x = NF_MATRIX(arena, rows, q);
  double *noise = NF_NEW(arena, double, rows);
  double *effect_noise = NF_NEW(arena, double, p->effects ? e->rows : 0);
  *influence = (nf_influence){rows / n, instruments, x, noise, p->effects, effect_noise};
  if (arena->failed || !correct_instruments(e, z, p, arena, instruments)) return false;
  nf_fill(noise + e->rows, sqrt(e->covariance[0]), (int)n);
  for (size_t i = 0; i < e->rows; i++) {
    const double *row = e->system + i * (e->width + 1);
    noise[i] = row[e->width];
    nf_copy(x + i * q, row, (int)q);
    for (size_t c = 0; c < e->controls + e->laws; c++)
      nf_add_scaled(x + i * q, -row[q + c], p->nuisance + c * (q + 1), (int)q);
    if (p->effects) effect_noise[i] = p->idle[i] ? 0 : noise[i] / p->roots[i];
  }
  for (size_t i = 0, at = e->rows + n; at < rows; i++, at++) {
    const double *controls = e->regressors + i * e->means + q;
    size_t first = i / n * e->controls / (size_t)e->r->decisions;
    for (size_t c = first; c < first + e->generated; c++) {
      noise[at] += controls[c] * e->unknowns[q + c];
      nf_add_scaled(x + at * q, controls[c], p->nuisance + c * (q + 1), (int)q);
    }
  }
  return true;
}
