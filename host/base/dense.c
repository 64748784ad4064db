#include "base/dense.h"

#include <math.h>

static void swap(double *a, double *b) {
  double held = *a;
  *a = *b;
  *b = held;
}

bool nf_lu_factor(double *matrix, size_t n, double least_pivot, size_t *pivots) {
  for (size_t k = 0; k < n; k++) {
    size_t best = k;
    for (size_t i = k + 1; i < n; i++) {
      if (fabs(matrix[i * n + k]) > fabs(matrix[best * n + k])) best = i;
    }
    pivots[k] = best;
    if (!(fabs(matrix[best * n + k]) > least_pivot)) return false;
    for (size_t j = 0; best != k && j < n; j++) swap(&matrix[k * n + j], &matrix[best * n + j]);
    for (size_t i = k + 1; i < n; i++) {
      double ratio = matrix[i * n + k] /= matrix[k * n + k];
      if (ratio == 0) continue;
      for (size_t j = k + 1; j < n; j++) matrix[i * n + j] -= ratio * matrix[k * n + j];
    }
  }
  return true;
}

void nf_lu_solve(const double *factors, size_t n, const size_t *pivots, double *b) {
  for (size_t i = 0; i < n; i++) {
    swap(&b[i], &b[pivots[i]]);
    for (size_t j = 0; j < i; j++) b[i] -= factors[i * n + j] * b[j];
  }
  for (size_t i = n; i-- > 0;) {
    for (size_t j = i + 1; j < n; j++) b[i] -= factors[i * n + j] * b[j];
    b[i] /= factors[i * n + i];
  }
}

double nf_norm(const double *x, size_t n, size_t stride) {
  double largest = 0;
  for (size_t i = 0; i < n; i++) {
    if (!(fabs(x[i * stride]) <= largest)) largest = fabs(x[i * stride]);
  }
  if (largest == 0) return 0;
  double sum = 0;
  for (size_t i = 0; i < n; i++) sum += (x[i * stride] / largest) * (x[i * stride] / largest);
  return largest * sqrt(sum);
}

double nf_max_abs(const double *x, size_t n) {
  double largest = 0;
  for (size_t i = 0; i < n; i++) {
    if (isnan(x[i])) return NAN;
    if (fabs(x[i]) > largest) largest = fabs(x[i]);
  }
  return largest;
}
