#include "numerics/low_rank.h"

#include <math.h>
#include <string.h>

#include "numerics/dense.h"

#define SINGULAR_PIVOT 1e-9
/* Woodbury's identity loses digits to a weak block even where the whole is sound. */
#define WEAK_PIVOT 1e-4
enum { LARGEST_DENSE = 600 };

bool nf_low_rank_create(size_t capacity, size_t order, size_t rank, nf_arena *arena,
                        nf_low_rank *system) {
  size_t size = capacity * order;
  size_t dense = size < LARGEST_DENSE ? size : LARGEST_DENSE;
  *system = (nf_low_rank){.order = order,
                          .rank = rank,
                          .blocks = NF_MATRIX(arena, size, order),
                          .left = NF_MATRIX(arena, size, rank),
                          .right = NF_MATRIX(arena, size, rank),
                          .dense_limit = dense,
                          .factors = NF_NEW(arena, double, dense *dense + size * order),
                          .solved_left = NF_MATRIX(arena, rank, size),
                          .core = NF_MATRIX(arena, rank, rank),
                          .spare = NF_MATRIX(arena, 2, rank),
                          .column = NF_NEW(arena, double, size),
                          .pivots = NF_NEW(arena, size_t, size),
                          .core_pivots = NF_NEW(arena, size_t, rank)};
  return !arena->failed;
}

bool nf_low_rank_factor_written(nf_low_rank *system) {
  size_t size = system->count * system->order;
  system->is_dense = true;
  return nf_lu_factor(system->factors, size,
                      SINGULAR_PIVOT * fmax(1, nf_max_abs(system->factors, size * size)),
                      system->pivots);
}

static bool factor_dense(nf_low_rank *s, double shift) {
  size_t size = s->count * s->order;
  for (size_t i = 0; i < size; i++) {
    double *row = s->factors + i * size;
    for (size_t j = 0; j < size; j++) {
      row[j] = i == j ? shift : 0;
      for (size_t k = 0; k < s->rank; k++)
        row[j] += s->left[i * s->rank + k] * s->right[j * s->rank + k];
    }
    for (size_t j = 0; j < s->order; j++) row[i - i % s->order + j] += s->blocks[i * s->order + j];
  }
  return nf_low_rank_factor_written(s);
}

static bool factor_blocks(nf_low_rank *s, double shift, double least_pivot) {
  size_t cells = s->order * s->order;
  memcpy(s->factors, s->blocks, s->count * cells * sizeof(double));
  for (size_t b = 0; shift != 0 && b < s->count; b++) {
    for (size_t i = 0; i < cells; i += s->order + 1) s->factors[b * cells + i] += shift;
  }
  return nf_lu_factor_each(s->factors, s->count, s->order, least_pivot, s->pivots);
}

bool nf_low_rank_factor_blocks(nf_low_rank *system, double shift) {
  system->is_dense = false;
  return factor_blocks(system, shift, SINGULAR_PIVOT);
}

static void solve_blocks(const nf_low_rank *s, double *b) {
  nf_lu_solve_each(s->factors, s->count, s->order, s->pivots, b);
}

/* core = I + right · blocks⁻¹ · left, with each column of `left` scaled to 1 and its row of
 * `right` scaled back, since aggregates have units of their own. */
static bool factor_core(nf_low_rank *s) {
  size_t size = s->count * s->order;
  size_t rank = s->rank;
  double *scale = s->spare;
  for (size_t k = 0; k < rank; k++) {
    double *column = s->solved_left + k * size;
    for (size_t i = 0; i < size; i++) column[i] = s->left[i * rank + k];
    solve_blocks(s, column);
    scale[k] = nf_max_abs(column, size);
    for (size_t i = 0; scale[k] > 0 && i < size; i++) column[i] /= scale[k];
  }
  for (size_t k = 0; k < rank; k++) {
    for (size_t l = 0; l < rank; l++) {
      double sum = 0;
      for (size_t i = 0; i < size; i++)
        sum += s->right[i * rank + k] * s->solved_left[l * size + i];
      s->core[k * rank + l] = (k == l) + scale[k] * sum;
    }
  }
  double largest = fmax(1, nf_max_abs(s->core, rank * rank));
  return nf_lu_factor(s->core, rank, SINGULAR_PIVOT * largest, s->core_pivots);
}

bool nf_low_rank_factor(nf_low_rank *system, double shift) {
  size_t size = system->count * system->order;
  bool may_be_dense = size <= system->dense_limit;
  system->is_dense = false;
  if ((!may_be_dense || size > 2 * system->rank + 2) &&
      factor_blocks(system, shift, may_be_dense ? WEAK_PIVOT : SINGULAR_PIVOT)) {
    return factor_core(system);
  }
  return may_be_dense && factor_dense(system, shift);
}

void nf_low_rank_solve(const nf_low_rank *system, double *b) {
  size_t size = system->count * system->order;
  size_t rank = system->rank;
  if (system->is_dense) {
    nf_lu_solve(system->factors, size, system->pivots, b);
    return;
  }
  solve_blocks(system, b);
  double *inner = system->spare + rank;
  for (size_t k = 0; k < rank; k++) {
    inner[k] = 0;
    for (size_t i = 0; i < size; i++) inner[k] += system->right[i * rank + k] * b[i];
    inner[k] *= system->spare[k];
  }
  nf_lu_solve(system->core, rank, system->core_pivots, inner);
  for (size_t k = 0; k < rank; k++) {
    for (size_t i = 0; i < size; i++) b[i] -= inner[k] * system->solved_left[k * size + i];
  }
}

size_t nf_low_rank_split_inverse(const nf_low_rank *system, double *b, size_t width, double *left,
                                 double *right) {
  size_t size = system->count * system->order;
  size_t rank = system->is_dense ? size : system->rank;
  double *column = system->column;
  for (size_t j = 0; system->is_dense && j < size; j++) {
    for (size_t i = 0; i < size; i++) column[i] = right[i * size + j] = i == j;
    nf_low_rank_solve(system, column);
    for (size_t i = 0; i < size; i++) left[i * size + j] = (i == j) - column[i];
  }
  if (system->is_dense) return rank;
  for (size_t j = 0; j < width; j++) {
    for (size_t i = 0; i < size; i++) column[i] = b[i * width + j];
    solve_blocks(system, column);
    for (size_t i = 0; i < size; i++) b[i * width + j] = column[i];
  }
  for (size_t i = 0; i < size; i++) {
    for (size_t k = 0; k < rank; k++) {
      left[i * rank + k] = system->solved_left[k * size + i];
      right[i * rank + k] = system->spare[k] * system->right[i * rank + k];
    }
    nf_lu_solve(system->core, rank, system->core_pivots, right + i * rank);
  }
  return rank;
}

static double log_diagonal(const double *factors, size_t n) {
  double sum = 0;
  for (size_t i = 0; i < n; i++) sum += log(fabs(factors[i * n + i]));
  return sum;
}

double nf_low_rank_log_determinant(const nf_low_rank *s, bool whole) {
  if (s->is_dense) return log_diagonal(s->factors, s->count * s->order);
  double sum = whole ? log_diagonal(s->core, s->rank) : 0;
  for (size_t b = 0; b < s->count; b++)
    sum += log_diagonal(s->factors + b * s->order * s->order, s->order);
  return sum;
}
