#include "regress/damped_step.h"

#include "numerics/dense.h"
#include "regress/block_fit.h"
#include "regress/condense.h"

/* Of a column's length: the least damping, which keeps the rank, and one that holds it still. */
#define FAINT 1e-8
#define RIGID 1e8
/* The share of its own damping that a column keeps beside the joint one. */
#define OWN_SHARE 1e-5

static nf_regression plain_rows(const nf_regression *r, size_t count, double *x, double *y) {
  return (nf_regression){
      r->about, count, 1, r->columns, 0, r->columns, x, y, .feasible = r->feasible};
}

bool nf_shorten(const nf_regression *whole, nf_arena *arena, nf_regression *rows) {
  size_t p = (size_t)whole->columns;
  size_t count = whole->observations * (size_t)whole->decisions;
  *rows = plain_rows(whole, count, whole->x, whole->y);
  if (count <= p && whole->slacks == 0) return true;
  nf_arena scratch = {0};
  nf_regression tall = *rows;
  /* Each slack's complementarity rows count as one. */
  nf_regression slacks =
      plain_rows(whole, (size_t)whole->slacks, NF_MATRIX(&scratch, (size_t)whole->slacks, p),
                 NF_NEW(&scratch, double, (size_t)whole->slacks));
  const double *sizes = nf_condensing_sizes(&tall, &scratch);
  double *spare = NF_MATRIX(&scratch, p + 1, nf_smaller(count + p, NF_ABSORBED_ROWS));
  double *triangle = NF_MATRIX(&scratch, p + 1, p + 1);
  bool ok = !scratch.failed;
  for (size_t j = 0; ok && j < slacks.observations; j++)
    slacks.x[j * p + (size_t)whole->parameters + j] =
        nf_norm(whole->slack + j * whole->observations, whole->observations, 1);
  if (ok) nf_condense(&tall, sizes, 0, count, spare, triangle);
  if (ok) nf_condense(&slacks, sizes, 0, slacks.observations, spare, triangle);
  ok = ok && nf_regression_of(&tall, sizes, triangle, arena, rows);
  rows->observations = p; /* the last row holds only the constant */
  nf_arena_free(&scratch);
  return ok;
}

/* D, [rows + columns][columns], without the damping. */
static void fill_metric(const nf_regression *rows, nf_damping how, double *metric) {
  size_t n = rows->observations;
  size_t p = (size_t)rows->columns;
  for (size_t j = 0; j < p; j++) {
    bool together = !how.together || how.together[j];
    double scale = fmax(nf_norm(rows->x + j, n, p), how.scales ? how.scales[j] : 0);
    for (size_t i = 0; together && i < n; i++) metric[i * p + j] = rows->x[i * p + j];
    metric[(n + j) * p + j] = (together ? OWN_SHARE : 1) * scale;
  }
}

/* X above √damping·D, with the responses that make the latter zero at the start. */
static void stack_rows(const nf_regression *rows, nf_damping how, const double *metric,
                       const nf_proposal *trial, const nf_regression *damped) {
  size_t n = rows->observations;
  size_t p = (size_t)rows->columns;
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

bool nf_damped_step(const nf_regression *rows, nf_damping how, nf_proposal *trial,
                    nf_error *error) {
  size_t n = rows->observations;
  size_t p = (size_t)rows->columns;
  nf_block_fit fit = {0};
  double *metric = NF_MATRIX(&fit.arena, n + p, p);
  nf_regression damped = plain_rows(rows, 2 * n + p, NF_MATRIX(&fit.arena, 2 * n + p, p),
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
    trial->fall =
        nf_regression_loss(rows, trial->from, 0, n) - nf_regression_loss(rows, trial->to, 0, n);
    trial->length = 0;
    for (size_t i = 0; i < n + p; i++)
      trial->length = hypot(trial->length, nf_dot(metric + i * p, fit.step, (int)p));
  }
  nf_block_fit_free(&fit);
  return ok;
}
