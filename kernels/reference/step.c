#include "kernels/reference/step.h"

size_t nf_step_doubles(const nf_block *block) {
  size_t m = (size_t)nf_components(block);
  size_t p = (size_t)block->columns;
  return p * p + 2 * p + m * p + 2 * m * m + nf_active_set_doubles(&block->constraints);
}

double nf_stationarity_variance(const nf_block *block, const double *rows) {
  size_t count = block->observations * (size_t)block->decisions;
  double sum = 0;
  for (size_t r = 0; r < count; r++) sum += rows[r] * rows[r];
  return count ? sum / (double)count : 0;
}

void nf_block_covariance(const nf_block *block, const double *residual, double *covariance) {
  size_t n = block->observations;
  size_t m = (size_t)nf_components(block);
  for (size_t a = 0; a < m; a++) {
    for (size_t c = 0; c <= a; c++) {
      double sum = 0;
      for (size_t k = 0; k < n; k++) sum += residual[a * n + k] * residual[c * n + k];
      covariance[a * m + c] = covariance[c * m + a] = n ? sum / (double)n : 0;
    }
  }
}

void nf_step_residual(const nf_block *block, const double *noise, const double *step,
                      double *residual) {
  size_t n = block->observations;
  size_t stationary = n * (size_t)block->decisions;
  for (size_t r = 0; r < stationary; r++) {
    residual[r] = noise[r] - nf_dot(block->basis + r * (size_t)block->width, step, block->width);
  }
  for (int j = 0; j < block->slacks; j++) {
    double multiplier = nf_dot(block->direction + j * block->columns, step, block->columns);
    for (size_t r = (size_t)j * n; r < (size_t)(j + 1) * n; r++) {
      residual[stationary + r] = noise[stationary + r] - block->slack[r] * multiplier;
    }
  }
}

/* Observation k's rows of Q. */
static void observation_rows(const nf_block *block, size_t k, double *rows /* [m][columns] */) {
  size_t n = block->observations;
  int p = block->columns;
  nf_fill(rows, 0, nf_components(block) * p);
  for (int a = 0; a < block->decisions; a++) {
    nf_copy(rows + a * p, block->basis + ((size_t)a * n + k) * (size_t)block->width, block->width);
  }
  for (int j = 0; j < block->slacks; j++) {
    nf_add_scaled(rows + (block->decisions + j) * p, block->slack[(size_t)j * n + k],
                  block->direction + j * p, p);
  }
}

/* weight = (Ĝ/s² + ridge·I)⁻¹ */
static bool block_weight(const nf_block *block, const double *residual, double variance,
                         double ridge, double *covariance, double *weight) {
  int m = nf_components(block);
  nf_block_covariance(block, residual, covariance);
  for (int i = 0; i < m * m; i++) covariance[i] /= variance;
  for (int a = 0; a < m; a++) covariance[a * m + a] += ridge;
  return nf_invert_definite(covariance, m, weight);
}

nf_solve_status nf_step(const nf_block *block, nf_step_kind kind, const double *residual,
                        nf_active_set *active, double *work, double *step) {
  size_t n = block->observations;
  int m = nf_components(block);
  int p = block->columns;
  double *gram = work;           /* QᵀWQ */
  double *moment = gram + p * p; /* QᵀWe */
  double *weighted_row = moment + p;
  double *rows = weighted_row + p;
  double *weight = rows + m * p;
  double *covariance = weight + m * m;

  double variance = nf_stationarity_variance(block, residual);
  for (int i = 0; i < m * m; i++) weight[i] = i % (m + 1) == 0;
  if (kind.weighted && kind.structure == NF_NOISE_BLOCK &&
      !block_weight(block, residual, variance, kind.ridge, covariance, weight)) {
    return NF_NOT_FINITE;
  }
  nf_fill(gram, 0, p * p + p);
  for (size_t k = 0; k < n; k++) {
    observation_rows(block, k, rows);
    for (int a = 0; a < m; a++) {
      size_t r = (size_t)a * n + k;
      if (kind.weighted && kind.structure == NF_NOISE_HC4) {
        double noise = block->inflation[r] * residual[r] * residual[r];
        weight[a * m + a] = 1 / (noise / variance + kind.ridge);
      }
      nf_fill(weighted_row, 0, p);
      for (int c = 0; c < m; c++) {
        if (weight[a * m + c] != 0) nf_add_scaled(weighted_row, weight[a * m + c], rows + c * p, p);
      }
      nf_add_scaled(moment, residual[r], weighted_row, p);
      for (int i = 0; kind.weighted && i < p; i++) {
        nf_add_scaled(gram + i * p, rows[a * p + i], weighted_row, i + 1);
      }
    }
  }
  for (int i = block->rank; i < p; i++) {
    gram[i * p + i] = 1;
    moment[i] = block->least_norm[i] - step[i];
  }
  if (kind.weighted) { /* otherwise QᵀQ = I */
    if (!nf_cholesky(gram, p)) return NF_NOT_FINITE;
    nf_solve_lower(gram, p, p, moment);
    nf_solve_upper(gram, p, p, moment);
  }
  nf_add_scaled(step, 1, moment, p);
  return nf_active_set_solve(&block->constraints, kind.weighted ? gram : NULL, active,
                             covariance + m * m, step);
}
