#include "regress/damped_step.h"

#include "numerics/dense.h"
#include "regress/block_fit.h"

/* Of a column's length: the least damping, which keeps the rank, and one that holds it still. */
#define FAINT 1e-8
#define RIGID 1e8
/* The share of its own damping that a column keeps beside the joint one. */
#define OWN_SHARE 1e-5

/* D, [rows + columns][columns], without the damping. */
static void fill_metric(const nf_residuals *rows, nf_damping how, double *metric) {
  size_t n = rows->observations;
  size_t p = (size_t)rows->parameters;
  for (size_t j = 0; j < p; j++) {
    bool together = !how.together || how.together[j];
    double scale = fmax(nf_norm(rows->x + j, n, p), how.scales ? how.scales[j] : 0);
    for (size_t i = 0; together && i < n; i++) metric[i * p + j] = rows->x[i * p + j];
    metric[(n + j) * p + j] = (together ? OWN_SHARE : 1) * scale;
  }
}

/* X above √damping·D, with the responses that make the latter zero at the start. */
static void stack_rows(const nf_residuals *rows, nf_damping how, const double *metric,
                       const nf_proposal *trial, const nf_residuals *damped) {
  size_t n = rows->observations;
  size_t p = (size_t)rows->parameters;
  nf_copy(damped->x, rows->x, (int)(n * p));
  nf_copy(damped->y, rows->y, (int)n);
  nf_add_scaled(damped->x + n * p, sqrt(trial->damping), metric, (int)((n + p) * p));
  for (size_t j = 0; j < p; j++) {
    double length = nf_norm(rows->x + j, n, p);
    double *own = damped->x + (2 * n + j) * p + j;
    *own = fmax(*own, (how.alone && !how.together[j] ? RIGID : FAINT) * length);
    if (*own == 0) *own = 1;
  }
  for (size_t i = n; i < damped->observations; i++)
    damped->y[i] = nf_dot(damped->x + i * p, trial->from, (int)p);
}

bool nf_damped_step(const nf_residuals *rows, nf_damping how, nf_proposal *trial, nf_error *error) {
  size_t n = rows->observations;
  size_t p = (size_t)rows->parameters;
  nf_block_fit fit = {0};
  double *metric = NF_MATRIX(&fit.arena, n + p, p);
  nf_residuals damped = nf_plain_rows(rows, 2 * n + p, NF_MATRIX(&fit.arena, 2 * n + p, p),
                                      NF_NEW(&fit.arena, double, 2 * n + p));
  bool ok = nf_arena_ok(&fit.arena, error);
  if (ok) {
    fill_metric(rows, how, metric);
    stack_rows(rows, how, metric, trial, &damped);
    ok = nf_block_fit_start(&damped, &fit, error);
  }
  if (ok && !fit.failed) {
    for (size_t j = 0; j < p; j++) {
      trial->to[j] = how.alone && !how.together[j] ? trial->from[j] : fit.beta[j];
      fit.step[j] = trial->to[j] - trial->from[j];
    }
    trial->fall = nf_sum_of_squares(rows, trial->from) - nf_sum_of_squares(rows, trial->to);
    trial->length = 0;
    for (size_t i = 0; i < n + p; i++)
      trial->length = hypot(trial->length, nf_dot(metric + i * p, fit.step, (int)p));
  }
  nf_block_fit_free(&fit);
  return ok;
}
