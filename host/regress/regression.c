#include "regress/regression.h"

#include <string.h>

#include "kernels/common/small.h"
#include "numerics/dense.h"

bool nf_regression_allocate(nf_regression *r, nf_arena *arena) {
  size_t rows = r->observations * (size_t)r->decisions;
  r->x = NF_MATRIX(arena, rows, (size_t)r->columns);
  r->y = NF_NEW(arena, double, rows);
  r->slack = NF_MATRIX(arena, (size_t)r->slacks, r->observations);
  r->binding = nf_arena_array(arena, (size_t)r->slacks, r->observations, sizeof(bool));
  r->normals = NF_MATRIX(arena, (size_t)r->slacks + (r->kinks ? (size_t)r->decisions : 0), rows);
  if (r->root_weights) r->root_weights = NF_NEW(arena, double, r->observations);
  r->rounds = NF_NEW(arena, uint32_t, r->observations);
  r->rows = NF_NEW(arena, uint32_t, r->observations);
  return !arena->failed;
}

static void copy_without(void *to, const void *from, int series, size_t n, size_t begin, size_t end,
                         size_t item_size) {
  for (size_t s = 0; s < (size_t)series; s++) {
    const char *source = (const char *)from + s * n * item_size;
    to = mempcpy(to, source, begin * item_size);
    to = mempcpy(to, source + end * item_size, (n - end) * item_size);
  }
}

bool nf_regression_without(const nf_regression *whole, size_t begin, size_t end, nf_arena *arena,
                           nf_regression *part) {
  size_t n = whole->observations;
  *part = *whole;
  part->observations = n - (end - begin);
  if (!nf_regression_allocate(part, arena)) return false;
  copy_without(part->x, whole->x, whole->decisions, n, begin, end,
               (size_t)whole->columns * sizeof(double));
  copy_without(part->y, whole->y, whole->decisions, n, begin, end, sizeof(double));
  copy_without(part->slack, whole->slack, whole->slacks, n, begin, end, sizeof(double));
  copy_without(part->binding, whole->binding, whole->slacks, n, begin, end, sizeof(bool));
  copy_without(part->normals, whole->normals, whole->slacks, n, begin, end,
               (size_t)whole->decisions * sizeof(double));
  copy_without(part->root_weights, whole->root_weights, whole->root_weights != NULL, n, begin, end,
               sizeof(double));
  copy_without(part->rounds, whole->rounds, 1, n, begin, end, sizeof(uint32_t));
  copy_without(part->rows, whole->rows, 1, n, begin, end, sizeof(uint32_t));
  return true;
}

size_t nf_regression_find(const nf_regression *regression, size_t round) {
  size_t k = 0;
  for (size_t end = regression->observations; k < end;) {
    size_t middle = k + (end - k) / 2;
    if (regression->rounds[middle] < round) {
      k = middle + 1;
    } else {
      end = middle;
    }
  }
  return k;
}

double nf_regression_loss(const nf_regression *r, const double *beta, size_t begin, size_t end) {
  double loss = 0;
  for (int a = 0; a < r->decisions + r->slacks; a++) {
    int j = a - r->decisions;
    for (size_t k = begin; k < end; k++) {
      size_t at = (size_t)(j < 0 ? a : j) * r->observations + k;
      double residual = j < 0 ? r->y[at] - nf_dot(r->x + at * (size_t)r->columns, beta, r->columns)
                              : r->slack[at] * beta[r->parameters + j];
      loss += residual * residual;
    }
  }
  return loss;
}

bool nf_is_censored(const nf_regression *r, size_t k) {
  bool held = false;
  for (int j = 0; j < r->slacks; j++) held |= nf_binds(r, j, k);
  for (size_t a = 0; r->kinks && a < (size_t)r->decisions; a++)
    held |= nf_max_abs(nf_kink_of(r, a, k), 1 + (size_t)r->parameters) > 0;
  return held;
}

size_t nf_count_censored(const nf_regression *r) {
  size_t count = 0;
  for (size_t k = 0; k < r->observations && nf_may_be_censored(r); k++)
    count += nf_is_censored(r, k);
  return count;
}

static bool differ(const double *one, const double *other, size_t count) {
  double rounding = 1e-10 * nf_max_abs(one, count);
  for (size_t i = 0; i < count; i++) {
    if (!(fabs(one[i] - other[i]) <= rounding)) return true;
  }
  return false;
}

bool nf_regressions_differ(const nf_regression *one, const nf_regression *other) {
  size_t rows = one->observations * (size_t)one->decisions;
  size_t p = (size_t)one->columns;
  return differ(one->y, other->y, rows) || differ(one->x, other->x, rows * p) ||
         (one->effects &&
          differ(one->effects->slopes, other->effects->slopes, one->effects->size * (1 + p)));
}
