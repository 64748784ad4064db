#include "regress/condense.h"

#include <math.h>

#include "numerics/dense.h"

/* Where a condensed column stands in a regression. */
typedef struct {
  double *first;
  size_t stride;
} series;

static series series_of(const nf_regression *r, size_t column) {
  size_t p = (size_t)r->columns;
  size_t a = column / (p + 1);
  if (a >= (size_t)r->decisions)
    return (series){r->slack + (column - (size_t)r->decisions * (p + 1)) * r->observations, 1};
  size_t j = column % (p + 1);
  return j < p ? (series){r->x + a * r->observations * p + j, p}
               : (series){r->y + a * r->observations, 1};
}

const double *nf_condensing_sizes(const nf_regression *whole, nf_arena *arena) {
  double *sizes = NF_NEW(arena, double, nf_condensed_rows(whole));
  for (size_t c = 0; sizes && c < nf_condensed_rows(whole); c++) {
    series own = series_of(whole, c);
    double length = nf_norm(own.first, whole->observations, own.stride);
    sizes[c] = isnormal(length) ? ldexp(1, ilogb(length)) : 1;
  }
  return sizes;
}

void nf_condense(const nf_regression *whole, const double *sizes, size_t begin, size_t end,
                 double *spare, double *triangle) {
  size_t n = nf_condensed_rows(whole);
  for (; begin < end; begin += NF_ABSORBED_ROWS) {
    size_t count = nf_smaller(NF_ABSORBED_ROWS, end - begin);
    for (size_t c = 0; c < n; c++) {
      series own = series_of(whole, c);
      double inverse = 1 / sizes[c];
      for (size_t k = 0; k < count; k++)
        spare[c * count + k] = own.first[(begin + k) * own.stride] * inverse;
    }
    nf_triangle_absorb(triangle, n, spare, count, count);
  }
}

bool nf_condensed_regression(const nf_regression *whole, const double *sizes,
                             const double *triangle, nf_arena *arena, nf_regression *part) {
  size_t n = nf_condensed_rows(whole);
  *part = (nf_regression){n,
                          whole->decisions,
                          whole->parameters,
                          whole->slacks,
                          whole->columns,
                          NF_MATRIX(arena, n * (size_t)whole->decisions, (size_t)whole->columns),
                          NF_MATRIX(arena, n, (size_t)whole->decisions),
                          NF_MATRIX(arena, n, (size_t)whole->slacks),
                          .feasible = whole->feasible};
  for (size_t c = 0; c < n && !arena->failed; c++) {
    series own = series_of(part, c);
    for (size_t k = 0; k <= c; k++) own.first[k * own.stride] = triangle[k * n + c] * sizes[c];
  }
  return !arena->failed;
}

bool nf_shorten(nf_residuals *rows, nf_arena *arena) {
  size_t p = (size_t)rows->parameters;
  if (rows->observations <= p) return true;
  nf_arena scratch = {0};
  nf_regression tall = nf_least_squares_of(rows);
  nf_regression few;
  const double *sizes = nf_condensing_sizes(&tall, &scratch);
  double *spare = NF_MATRIX(&scratch, p + 1, nf_smaller(rows->observations, NF_ABSORBED_ROWS));
  double *triangle = NF_MATRIX(&scratch, p + 1, p + 1);
  bool ok = !scratch.failed;
  if (ok) nf_condense(&tall, sizes, 0, rows->observations, spare, triangle);
  ok = ok && nf_condensed_regression(&tall, sizes, triangle, arena, &few);
  if (ok) *rows = nf_plain_rows(rows, p, few.x, few.y); /* the last row holds only the constant */
  nf_arena_free(&scratch);
  return ok;
}
