#include "regress/residuals.h"

#include <string.h>

#include "kernels/common/small.h"
#include "numerics/dense.h"

bool nf_residuals_allocate(nf_residuals *r, nf_arena *arena) {
  size_t rows = r->observations * (size_t)r->decisions;
  r->x = NF_MATRIX(arena, rows, (size_t)r->parameters);
  r->y = NF_NEW(arena, double, rows);
  r->slack = NF_MATRIX(arena, (size_t)r->slacks, r->observations);
  r->binding = nf_arena_array(arena, (size_t)r->slacks, r->observations, sizeof(bool));
  r->normals = NF_MATRIX(arena, (size_t)r->slacks + (r->kinks ? (size_t)r->decisions : 0), rows);
  if (r->root_weights) r->root_weights = NF_NEW(arena, double, r->observations);
  r->rounds = NF_NEW(arena, uint32_t, r->observations);
  r->rows = NF_NEW(arena, uint32_t, r->observations);
  return !arena->failed;
}

static void copy_first(void *to, const void *from, int series, size_t n, size_t count,
                       size_t item_size) {
  for (size_t s = 0; s < (size_t)series; s++)
    to = mempcpy(to, (const char *)from + s * n * item_size, count * item_size);
}

bool nf_residuals_first(const nf_residuals *whole, size_t count, nf_arena *arena,
                        nf_residuals *part) {
  size_t n = whole->observations;
  *part = *whole;
  part->observations = count;
  if (!nf_residuals_allocate(part, arena)) return false;
  copy_first(part->x, whole->x, whole->decisions, n, count,
             (size_t)whole->parameters * sizeof(double));
  copy_first(part->y, whole->y, whole->decisions, n, count, sizeof(double));
  copy_first(part->slack, whole->slack, whole->slacks, n, count, sizeof(double));
  copy_first(part->binding, whole->binding, whole->slacks, n, count, sizeof(bool));
  copy_first(part->normals, whole->normals, whole->slacks, n, count,
             (size_t)whole->decisions * sizeof(double));
  copy_first(part->root_weights, whole->root_weights, whole->root_weights != NULL, n, count,
             sizeof(double));
  copy_first(part->rounds, whole->rounds, 1, n, count, sizeof(uint32_t));
  copy_first(part->rows, whole->rows, 1, n, count, sizeof(uint32_t));
  return true;
}

size_t nf_residuals_find(const nf_residuals *r, size_t round) {
  size_t k = 0;
  for (size_t end = r->observations; k < end;) {
    size_t middle = k + (end - k) / 2;
    if (r->rounds[middle] < round) {
      k = middle + 1;
    } else {
      end = middle;
    }
  }
  return k;
}

double nf_sum_of_squares(const nf_residuals *r, const double *theta) {
  double sum = 0;
  for (size_t i = 0; i < r->observations * (size_t)r->decisions; i++) {
    double residual = r->y[i] - nf_dot(r->x + i * (size_t)r->parameters, theta, r->parameters);
    sum += residual * residual;
  }
  return sum;
}

bool nf_is_censored(const nf_residuals *r, size_t k) {
  bool held = false;
  for (int j = 0; j < r->slacks; j++) held |= nf_binds(r, j, k);
  for (size_t a = 0; r->kinks && a < (size_t)r->decisions; a++)
    held |= nf_max_abs(nf_kink_of(r, a, k), 1 + (size_t)r->parameters) > 0;
  return held;
}

size_t nf_count_censored(const nf_residuals *r) {
  size_t count = 0;
  for (size_t k = 0; k < r->observations && nf_may_be_censored(r); k++)
    count += nf_is_censored(r, k);
  return count;
}

nf_censoring nf_censoring_of(const nf_residuals *blocks, size_t count) {
  nf_censoring all = {0};
  for (size_t b = 0; b < count; b++) {
    all.rows += (double)blocks[b].observations;
    all.censored += (double)nf_count_censored(&blocks[b]);
  }
  return all;
}

static bool differ(const double *one, const double *other, size_t count) {
  double rounding = 1e-10 * nf_max_abs(one, count);
  for (size_t i = 0; i < count; i++) {
    if (!(fabs(one[i] - other[i]) <= rounding)) return true;
  }
  return false;
}

bool nf_residuals_differ(const nf_residuals *one, const nf_residuals *other) {
  size_t rows = one->observations * (size_t)one->decisions;
  size_t p = (size_t)one->parameters;
  return differ(one->y, other->y, rows) || differ(one->x, other->x, rows * p) ||
         (one->effects &&
          differ(one->effects->slopes, other->effects->slopes, one->effects->size * (1 + p)));
}
