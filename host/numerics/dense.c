#include "numerics/dense.h"
#include "base/wide.h"
#include "kernels/common/small.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static void swap(double *a, double *b) {
  double held = *a;
  *a = *b;
  *b = held;
}

/* Beyond these many columns LAPACK is the quicker: see bench/dense.c. */
enum { LARGEST_OWN_LU = 384, LARGEST_OWN_QR = 96, QR_BLOCK = 16 };

static void transpose_square(double *matrix, size_t n) {
  for (size_t i = 0; i < n; i++) {
    for (size_t j = 0; j < i; j++) swap(&matrix[i * n + j], &matrix[j * n + i]);
  }
}

static bool factor_by_lapack(double *matrix, size_t n, double least_pivot, int *rows,
                             size_t *pivots) {
  transpose_square(matrix, n);
  bool ok = LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, (int)n, (int)n, matrix, (int)n, rows) == 0;
  transpose_square(matrix, n);
  for (size_t k = 0; ok && k < n; k++) {
    pivots[k] = (size_t)rows[k] - 1;
    ok = fabs(matrix[k * n + k]) > least_pivot;
  }
  free(rows);
  return ok;
}

NF_SPECIALISED bool lu_factor(double *matrix, size_t n, double least_pivot, size_t *pivots) {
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

NF_WIDE bool nf_lu_factor(double *matrix, size_t n, double least_pivot, size_t *pivots) {
  int *rows = n > LARGEST_OWN_LU ? calloc(n, sizeof *rows) : NULL;
  return rows ? factor_by_lapack(matrix, n, least_pivot, rows, pivots)
              : lu_factor(matrix, n, least_pivot, pivots);
}

NF_SPECIALISED void lu_solve(const double *factors, size_t n, const size_t *pivots, double *b) {
  for (size_t i = 0; i < n; i++) {
    swap(&b[i], &b[pivots[i]]);
    for (size_t j = 0; j < i; j++) b[i] -= factors[i * n + j] * b[j];
  }
  for (size_t i = n; i-- > 0;) {
    for (size_t j = i + 1; j < n; j++) b[i] -= factors[i * n + j] * b[j];
    b[i] /= factors[i * n + i];
  }
}

void nf_lu_solve(const double *factors, size_t n, const size_t *pivots, double *b) {
  lu_solve(factors, n, pivots, b);
}

NF_SPECIALISED bool factor_each(double *matrices, size_t count, size_t n, double least_pivot,
                                size_t *pivots) {
  for (size_t i = 0; i < count; i++) {
    if (!lu_factor(matrices + i * n * n, n, least_pivot, pivots + i * n)) return false;
  }
  return true;
}

bool nf_lu_factor_each(double *matrices, size_t count, size_t n, double least_pivot,
                       size_t *pivots) {
  switch (n) {
    case 1: return factor_each(matrices, count, 1, least_pivot, pivots);
    case 2: return factor_each(matrices, count, 2, least_pivot, pivots);
    case 3: return factor_each(matrices, count, 3, least_pivot, pivots);
    default: return factor_each(matrices, count, n, least_pivot, pivots);
  }
}

NF_SPECIALISED void solve_each(const double *factors, size_t count, size_t n, const size_t *pivots,
                               double *b) {
  for (size_t i = 0; i < count * n; i += n) lu_solve(factors + i * n, n, pivots + i, b + i);
}

void nf_lu_solve_each(const double *factors, size_t count, size_t n, const size_t *pivots,
                      double *b) {
  switch (n) {
    case 1:
      for (size_t i = 0; i < count; i++) b[i] /= factors[i];
      break;
    case 2: solve_each(factors, count, 2, pivots, b); break;
    case 3: solve_each(factors, count, 3, pivots, b); break;
    default: solve_each(factors, count, n, pivots, b); break;
  }
}

double nf_norm(const double *x, size_t n, size_t stride) {
  double sum = stride == 1 ? nf_quick_dot(x, x, n) : 0;
  for (size_t i = 0; stride != 1 && i < n; i++) sum += x[i * stride] * x[i * stride];
  if (sum > 1e-250 && sum < INFINITY) return sqrt(sum);
  double largest = 0;
  for (size_t i = 0; i < n; i++) {
    if (!(fabs(x[i * stride]) <= largest)) largest = fabs(x[i * stride]);
  }
  if (largest == 0) return isnan(sum) ? sum : 0;
  sum = 0;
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

/* Below this many multiply-adds, BLAS's set-up costs more than the product. */
enum { SMALL_PRODUCT = 4000 };

static double entry(nf_operand m, size_t row, size_t column) {
  return m.transposed ? m.values[column * m.stride + row] : m.values[row * m.stride + column];
}

void nf_multiply(size_t rows, size_t columns, size_t inner, nf_operand a, nf_operand b, double keep,
                 double *c) {
  if (rows * columns * inner > SMALL_PRODUCT) {
    cblas_dgemm(CblasRowMajor, a.transposed ? CblasTrans : CblasNoTrans,
                b.transposed ? CblasTrans : CblasNoTrans, (int)rows, (int)columns, (int)inner, 1,
                a.values, (int)a.stride, b.values, (int)b.stride, keep, c, (int)columns);
    return;
  }
  for (size_t i = 0; i < rows; i++) {
    for (size_t j = 0; j < columns; j++) {
      double sum = keep == 0 ? 0 : keep * c[i * columns + j];
      for (size_t k = 0; k < inner; k++) sum += entry(a, i, k) * entry(b, k, j);
      c[i * columns + j] = sum;
    }
  }
}

bool nf_extend_basis(double *rows, size_t count, size_t length, double least) {
  double *row = rows + count * length;
  for (size_t i = 0; i < 2 * count; i++) { /* twice, which mends the first pass's rounding */
    const double *earlier = rows + i % count * length;
    nf_add_scaled(row, -nf_dot(earlier, row, (int)length), earlier, (int)length);
  }
  double left = nf_norm(row, length, 1);
  for (size_t j = 0; left > least && j < length; j++) row[j] /= left;
  return left > least;
}

void nf_lu_solve_transposed(const double *factors, size_t n, const size_t *pivots, double *b) {
  for (size_t i = 0; i < n; i++) {
    b[i] /= factors[i * n + i];
    for (size_t j = i + 1; j < n; j++) b[j] -= factors[i * n + j] * b[i];
  }
  for (size_t i = n; i-- > 0;) {
    for (size_t j = 0; j < i; j++) b[j] -= factors[i * n + j] * b[i];
  }
  for (size_t i = n; i-- > 0;) swap(&b[i], &b[pivots[i]]);
}

NF_WIDE void nf_triangle_absorb(double *triangle, size_t n, double *columns, size_t rows,
                                size_t stride) {
  double *work = n > LARGEST_OWN_QR && rows > 0 ? calloc(n, 2 * QR_BLOCK * sizeof *work) : NULL;
  if (work) {
    transpose_square(triangle, n);
    (void)LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, (int)rows, (int)n, 0, QR_BLOCK, triangle, (int)n,
                              columns, (int)stride, work, QR_BLOCK, work + n * QR_BLOCK);
    transpose_square(triangle, n);
    free(work);
    return;
  }
  for (size_t j = 0; j < n; j++) {
    const double *pivot = columns + j * stride;
    double *row = triangle + j * n;
    double squares = nf_quick_dot(pivot, pivot, rows);
    if (squares < 1e-280) continue;
    double length = -copysign(sqrt(row[j] * row[j] + squares), row[j]);
    double head = row[j] - length; /* Householder's vector is (head, pivot) */
    double scale = 1 / (head * length);
    for (size_t k = j + 1; k < n; k++) {
      double along = scale * (head * row[k] + nf_quick_dot(pivot, columns + k * stride, rows));
      row[k] += along * head;
      nf_quick_add(columns + k * stride, along, pivot, rows);
    }
    row[j] = length;
  }
}

void nf_transpose(const double *from, size_t rows, size_t columns, double *to, size_t stride) {
  enum { SIDE = 128 };
  for (size_t top = 0; top < rows; top += SIDE) {
    size_t bottom = nf_smaller(top + SIDE, rows);
    for (size_t j = 0; j < columns; j++) {
      for (size_t i = top; i < bottom; i++) to[j * stride + i] = from[i * columns + j];
    }
  }
}
