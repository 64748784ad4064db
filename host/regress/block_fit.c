#include "regress/block_fit.h"

#include <cblas.h>
#include <float.h>

#include "base/wide.h"
#include "numerics/dense.h"
#include "regress/step.h"

#define LARGEST_LEVERAGE 0.99
#define LARGEST_HC4_EXPONENT 4.0
/* Each as a share of the terms of Y − Xβ. */
#define SNAP_TOLERANCE 2e-14
#define RESIDUAL_ROUNDING 4e-15
/* Residuals this small beside Y are an exact fit. */
#define EXACT_FIT_TOLERANCE 1e-12
/* cOLS is solved again from its own residual, which recovers the digits that T cost. */
enum { REFINEMENTS = 2 };
#define REFINED 1e-10

static void transform_constraints(nf_block_fit *fit, double *normals) {
  const nf_constraints *raw = &fit->regression.feasible.constraints;
  const double *transform = fit->basis.transform;
  int p = raw->columns;
  for (size_t i = 0; i < (size_t)raw->count; i++) {
    double *normal = normals + i * (size_t)p;
    for (int k = 0; k < p; k++)
      nf_add_scaled(normal, raw->normals[i * (size_t)p + (size_t)k], transform + k * p, p);
    fit->normal_lengths[i] = nf_norm(normal, (size_t)p, 1);
    for (int j = 0; j < p; j++) normal[j] /= fit->normal_lengths[i];
  }
  int cells = raw->order * raw->order;
  for (size_t c = 0; c < (size_t)raw->curvatures; c++) {
    size_t slopes = c * (size_t)((1 + p) * cells) + (size_t)cells;
    for (int i = 0; i < p * p; i++) {
      nf_add_scaled(fit->curvature + slopes + i % p * cells, transform[i],
                    raw->curvature + slopes + i / p * cells, cells);
    }
  }
}

static bool lay_out(nf_block_fit *fit) {
  const nf_regression *r = &fit->regression;
  const nf_constraints *raw = &r->feasible.constraints;
  nf_arena *arena = &fit->arena;
  size_t p = (size_t)r->columns;
  size_t stationary = r->observations * (size_t)r->decisions;
  int width = fit->basis.width;
  double *basis = NF_MATRIX(arena, stationary, (size_t)width);
  double *direction = NF_MATRIX(arena, (size_t)r->slacks, p);
  double *normals = NF_MATRIX(arena, (size_t)raw->count, p);
  fit->limits = NF_NEW(arena, double, (size_t)raw->count);
  fit->normal_lengths = NF_NEW(arena, double, (size_t)raw->count);
  fit->curvature =
      NF_MATRIX(arena, (size_t)raw->curvatures, (1 + p) * (size_t)raw->order * (size_t)raw->order);
  fit->least_norm = NF_NEW(arena, double, p);
  fit->block = (nf_block){.observations = r->observations,
                          .decisions = r->decisions,
                          .slacks = r->slacks,
                          .columns = r->columns,
                          .rank = fit->basis.rank,
                          .width = width,
                          .basis = basis,
                          .slack = r->slack,
                          .direction = direction,
                          .least_norm = fit->least_norm,
                          .constraints = *raw};
  fit->block.constraints.normals = normals;
  fit->block.constraints.limits = fit->limits;
  fit->block.constraints.curvature = fit->curvature;
  fit->beta = NF_NEW(arena, double, p);
  fit->snap = NF_NEW(arena, double, p);
  fit->step = NF_NEW(arena, double, p);
  fit->residual = NF_NEW(arena, double, nf_block_rows(&fit->block));
  fit->active.members = NF_NEW(arena, int, p + 1);
  fit->work = NF_NEW(arena, double, nf_point_step_doubles(&fit->block));
  if (arena->failed) return false;
  if (width > 0) {
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)stationary, width, r->columns, 1,
                r->x, r->columns, fit->basis.transform, r->columns, 0, basis, width);
  }
  for (size_t j = 0; j < (size_t)r->slacks; j++) {
    nf_copy(direction + j * p, fit->basis.transform + ((size_t)r->parameters + j) * p,
            fit->basis.rank);
  }
  transform_constraints(fit, normals);
  fit->response_norm = nf_norm(r->y, stationary, 1);
  return true;
}

NF_SPECIALISED void centre_constraints(nf_block_fit *fit, int p) {
  const nf_constraints *raw = &fit->regression.feasible.constraints;
  double rounding = 0;
  for (size_t i = 0; i < (size_t)raw->count; i++) {
    const double *normal = raw->normals + i * (size_t)p;
    double terms = fabs(raw->limits[i]);
    for (int j = 0; j < p; j++) terms += fabs(normal[j] * fit->beta[j]);
    fit->limits[i] = (raw->limits[i] - nf_dot(normal, fit->beta, p)) / fit->normal_lengths[i];
    /* Only a constraint near the estimate can be mistaken for a contradiction. */
    if (fit->limits[i] * fit->normal_lengths[i] > -1e-6 * terms) {
      rounding = fmax(rounding, 64 * DBL_EPSILON * terms / fit->normal_lengths[i]);
    }
  }
  fit->block.constraints.rounding = rounding;
  int cells = raw->order * raw->order;
  for (size_t c = 0; c < (size_t)raw->curvatures; c++) {
    size_t first = c * (size_t)((1 + p) * cells);
    nf_copy(fit->curvature + first, raw->curvature + first, cells);
    for (int j = 0; j < p; j++)
      nf_add_scaled(fit->curvature + first, fit->beta[j], raw->curvature + first + (1 + j) * cells,
                    cells);
  }
}

/* Brings everything that depends on `beta` up to date, from X itself. */
NF_SPECIALISED void centre_columns(nf_block_fit *fit, int p) {
  const nf_regression *r = &fit->regression;
  size_t n = r->observations;
  size_t stationary = n * (size_t)r->decisions;
  for (size_t i = 0; i < stationary; i++)
    fit->residual[i] = r->y[i] - nf_quick_dot(r->x + i * (size_t)p, fit->beta, (size_t)p);
  for (size_t j = 0; j < (size_t)r->slacks; j++) {
    double multiplier = fit->beta[(size_t)r->parameters + j];
    for (size_t k = 0; k < n; k++)
      fit->residual[stationary + j * n + k] = -r->slack[j * n + k] * multiplier;
  }
  const double *norms = fit->basis.column_norms;
  double terms = fit->response_norm;
  for (int j = 0; j < p; j++) terms += norms[j] * fabs(fit->beta[j]);
  for (int j = 0; j < p; j++) fit->snap[j] = norms[j] > 0 ? SNAP_TOLERANCE * terms / norms[j] : 0;
  double negligible = EXACT_FIT_TOLERANCE * fit->response_norm + RESIDUAL_ROUNDING * terms;
  fit->block.exact_variance = stationary ? negligible * negligible / (double)stationary : 0;
  for (int j = fit->basis.rank; j < p; j++) {
    double along = 0;
    for (int i = 0; i < p; i++) along += fit->basis.transform[i * p + j] * fit->beta[i];
    fit->least_norm[j] = -along / fit->basis.null_length / fit->basis.null_length;
  }
  centre_constraints(fit, p);
}

NF_WIDE static void centre(nf_block_fit *fit) {
  switch (fit->regression.columns) {
    case 2: centre_columns(fit, 2); break;
    case 3: centre_columns(fit, 3); break;
    case 4: centre_columns(fit, 4); break;
    default: centre_columns(fit, fit->regression.columns); break;
  }
}

NF_SPECIALISED void place_steps(const nf_block_fit *fit, size_t p, const double *steps,
                                size_t count, double *betas, size_t stride) {
  const nf_feasible_set *feasible = &fit->regression.feasible;
  for (size_t j = 0; j < p; j++) {
    const double *row = fit->basis.transform + j * p;
    double centre = fit->beta[j];
    double lower = feasible->lower[j];
    double upper = feasible->upper[j];
    double snap = fit->snap[j];
    for (size_t i = 0; i < count; i++) {
      double value = centre + nf_quick_dot(row, steps + i * p, p);
      const double choices[] = {value, upper, lower, lower}; /* bounds bind at random */
      betas[i * stride + j] = choices[2 * (value <= lower + snap) + (value >= upper - snap)];
    }
  }
}

NF_WIDE void nf_block_fit_place(const nf_block_fit *fit, const double *steps, size_t count,
                                double *betas, size_t stride) {
  size_t p = (size_t)fit->block.columns;
  switch (p) {
    case 2: place_steps(fit, 2, steps, count, betas, stride); break;
    case 3: place_steps(fit, 3, steps, count, betas, stride); break;
    case 4: place_steps(fit, 4, steps, count, betas, stride); break;
    case 5: place_steps(fit, 5, steps, count, betas, stride); break;
    default: place_steps(fit, p, steps, count, betas, stride); break;
  }
}

void nf_block_fit_coefficients(const nf_block_fit *fit, const double *step,
                               const nf_active_set *active, double *beta) {
  nf_block_fit_place(fit, step, 1, beta, 0);
  if (active) nf_meet_bounds(&fit->regression.feasible, active, beta);
}

void nf_block_fit_move(nf_block_fit *fit, const double *beta) {
  nf_copy(fit->beta, beta, fit->block.columns);
  centre(fit);
}

static void advance(nf_block_fit *fit, nf_step_kind kind) {
  if (nf_point_step(&fit->block, kind, fit->residual, &fit->active, fit->work, fit->step) !=
      NF_SOLVED) {
    fit->failed = true;
    fit->active.count = 0;
    return;
  }
  nf_block_fit_coefficients(fit, fit->step, &fit->active, fit->beta);
  centre(fit);
  double size = nf_norm(fit->residual, fit->block.observations * (size_t)fit->block.decisions, 1);
  fit->moved = size > 0 ? nf_norm(fit->step, (size_t)fit->block.rank, 1) / size : 0;
}

bool nf_block_fit_regress(const nf_regression *regression, nf_block_fit *fit, nf_error *error) {
  fit->regression = *regression;
  if (!nf_basis_build(regression, &fit->arena, &fit->basis, error)) return false;
  if (!lay_out(fit)) return nf_out_of_memory(error);
  centre(fit);
  for (int i = 0; i <= REFINEMENTS; i++) {
    advance(fit, (nf_step_kind){.weighted = false});
    if (i > 0 && fit->moved > 0 && fit->moved < REFINED) break;
  }
  return true;
}

bool nf_block_fit_start(const nf_residuals *rows, nf_block_fit *fit, nf_error *error) {
  nf_regression regression = nf_least_squares_of(rows);
  fit->rows = rows;
  return nf_block_fit_regress(&regression, fit, error);
}

bool nf_block_fit_start_cols(const nf_residuals *rows, nf_block_fit *fit, nf_error *error) {
  nf_regression regression;
  fit->rows = rows;
  return (nf_regression_of(rows, &fit->arena, &regression) || nf_out_of_memory(error)) &&
         nf_block_fit_regress(&regression, fit, error);
}

double nf_fall_by_multipliers(const nf_block_fit *fit, const double *beta, size_t e) {
  double fall = 0;
  beta += fit->regression.parameters;
  for (size_t j = 0; j < (size_t)fit->regression.slacks; j++) {
    if (!isnan(beta[j]))
      fall += fit->regression.effect_slopes[j * fit->rows->effects->size + e] * beta[j];
  }
  return fall;
}

bool nf_block_fit_branch(const nf_block_fit *from, nf_block_fit *branch) {
  const nf_constraints *constraints = &from->block.constraints;
  size_t p = (size_t)from->block.columns;
  size_t cells = (size_t)constraints->order * (size_t)constraints->order;
  *branch = *from;
  branch->arena = (nf_arena){0};
  nf_arena *arena = &branch->arena;
  branch->beta = NF_CLONE(arena, double, from->beta, p);
  branch->snap = NF_CLONE(arena, double, from->snap, p);
  branch->step = NF_CLONE(arena, double, from->step, p);
  branch->residual = NF_CLONE(arena, double, from->residual, nf_block_rows(&from->block));
  branch->active.members = NF_CLONE(arena, int, from->active.members, p + 1);
  branch->work = NF_NEW(arena, double, nf_point_step_doubles(&from->block));
  branch->block.least_norm = branch->least_norm = NF_CLONE(arena, double, from->least_norm, p);
  branch->block.constraints.limits = branch->limits =
      NF_CLONE(arena, double, from->limits, (size_t)constraints->count);
  branch->block.constraints.curvature = branch->curvature =
      NF_CLONE(arena, double, from->curvature, (size_t)constraints->curvatures *(1 + p) * cells);
  return !arena->failed;
}

void nf_block_fit_free(nf_block_fit *fit) {
  nf_arena_free(&fit->arena);
}

/* (1 − b)^−δ by the series of its logarithm and of exp, to the last digit below this b. */
#define SMALL_LEVERAGE 0x1p-11
static double small_power(double b, double delta) {
  double x = delta * b * (1 + b * (1.0 / 2 + b * (1.0 / 3 + b * (1.0 / 4 + b / 5))));
  return 1 + x * (1 + x * (1.0 / 2 + x * (1.0 / 6 + x * (1.0 / 24 + x * (1.0 / 120)))));
}

bool nf_block_fit_inflate(nf_block_fit *fit, double mean_leverage, nf_error *error) {
  const nf_block *block = &fit->block;
  size_t n = block->observations;
  fit->block.inflation = fit->inflation = NF_NEW(&fit->arena, double, nf_block_rows(block));
  if (!fit->inflation) return nf_out_of_memory(error);
  for (int a = 0; a < nf_components(block); a++) {
    int j = a - block->decisions;
    const double *direction = j < 0 ? NULL : block->direction + j * block->columns;
    double squares = j < 0 ? 0 : nf_dot(direction, direction, block->columns);
    for (size_t k = 0; k < n; k++) {
      const double *row = j < 0 ? block->basis + ((size_t)a * n + k) * (size_t)block->width
                                : block->slack + (size_t)j * n + k;
      double leverage =
          fmin(j < 0 ? nf_dot(row, row, block->width) : *row * *row * squares, LARGEST_LEVERAGE);
      double exponent = leverage > 0 ? fmin(LARGEST_HC4_EXPONENT, leverage / mean_leverage) : 0;
      fit->inflation[(size_t)a * n + k] = leverage < SMALL_LEVERAGE
                                              ? small_power(leverage, exponent)
                                              : pow(1 - leverage, -exponent);
      /* The variance comes from the unweighted residual, or it would cancel the weight. */
      if (fit->regression.root_weights)
        fit->inflation[(size_t)a * n + k] /= pow(fit->regression.root_weights[k], 2);
    }
  }
  return true;
}

/* The first row alone nearly always settles it. */
bool nf_block_fit_is_exact(const nf_block_fit *fit) {
  const nf_block *block = &fit->block;
  double rows = (double)block->observations * block->decisions;
  double first = rows > 0 ? fit->residual[0] * fit->residual[0] / rows : 0;
  return nf_fit_is_exact(block->exact_variance, 0, first) &&
         nf_fit_is_exact(block->exact_variance, 0, nf_stationarity_variance(block, fit->residual));
}

void nf_block_fit_iterate(nf_block_fit *fit, nf_noise_structure structure, double ridge) {
  fit->moved = 0;
  if (!nf_block_fit_is_exact(fit)) advance(fit, (nf_step_kind){true, structure, ridge});
}

void nf_block_fit_least_squares_step(const nf_block_fit *fit, double *step) {
  const nf_block *block = &fit->block;
  size_t n = block->observations;
  size_t stationary = n * (size_t)block->decisions;
  nf_fill(step, 0, block->columns);
  for (size_t i = 0; i < stationary; i++) {
    nf_add_scaled(step, fit->residual[i], block->basis + i * (size_t)block->width, block->width);
  }
  for (int j = 0; j < block->slacks; j++) {
    double moment = 0;
    for (size_t i = (size_t)j * n; i < (size_t)(j + 1) * n; i++)
      moment += block->slack[i] * fit->residual[stationary + i];
    nf_add_scaled(step, moment, block->direction + j * block->columns, block->columns);
  }
}
