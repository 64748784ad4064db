#include "regress/basis.h"

#include <lapacke.h>
#include <limits.h>
#include <string.h>

#include "base/wide.h"
#include "kernels/common/small.h"
#include "numerics/dense.h"

/* Columns are centred and scaled to length 1. One that comes this near the span of the others
 * depends on them.
 */
#define RANK_TOLERANCE 1e-9
/* Dropping part of the stationarity rows only saves work, so it takes no chances. */
#define WIDTH_TOLERANCE 1e-13
/* A column is centred if less than this share of it would be left. */
#define WORTH_CENTRING 1e-3
/* Its scale stays above this share of its whole length, so that its rounding is not magnified. */
#define LEAST_SCALE 2e-5
/* The least-norm penalty moves the fit by the inverse square of this. */
#define NULL_SCALE 1e5

/* Matrices here are column-major, as LAPACK wants them. */
typedef struct {
  int rows, columns, stride;
  double *values;
} matrix;

static double *at(matrix m, int row, int column) {
  return m.values + (size_t)column * (size_t)m.stride + (size_t)row;
}

static matrix new_matrix(nf_arena *arena, int rows, int columns) {
  int stride = rows > 0 ? rows : 1;
  return (matrix){rows, columns, stride, NF_MATRIX(arena, (size_t)columns, (size_t)stride)};
}

/* AP = QR, with R left in A. Returns the rank, or -1. `order` holds P, counting from 0. */
static int pivoted_qr(matrix a, double tolerance, nf_arena *arena, int **order) {
  int work_size = 64 * (a.columns + 2);
  double *scales = NF_NEW(arena, double, (size_t)a.columns + 1);
  double *work = NF_NEW(arena, double, (size_t)work_size);
  *order = NF_NEW(arena, int, (size_t)a.columns);
  if (arena->failed) return -1;
  bool empty = a.rows == 0 || a.columns == 0;
  if (!empty && LAPACKE_dgeqp3_work(LAPACK_COL_MAJOR, a.rows, a.columns, a.values, a.stride, *order,
                                    scales, work, work_size) != 0) {
    return -1;
  }
  for (int j = 0; j < a.columns; j++) (*order)[j] = empty ? j : (*order)[j] - 1;
  int rank = 0;
  while (rank < a.rows && rank < a.columns && fabs(*at(a, rank, rank)) > tolerance) rank++;
  return rank;
}

/* The same in all of each decision's rows, and not 0 in all. */
static bool is_intercept(const nf_regression *r, const double *column) {
  bool any = false;
  for (size_t a = 0; a < (size_t)r->decisions && r->observations > 1;
       a++, column += r->observations) {
    any |= column[0] != 0;
    for (size_t k = 1; k < r->observations; k++) {
      if (column[k] != column[0]) return false;
    }
  }
  return any;
}

/* Takes from each column its part along the intercepts, where that is nearly all of it. */
static void find_centring(const nf_regression *r, matrix tall, const double *norms, nf_arena *arena,
                          nf_units *units) {
  int q = r->parameters;
  for (int c = 0; c < q; c++) {
    const double *intercept = at(tall, 0, c);
    for (int j = is_intercept(r, intercept) ? 0 : q; j < q; j++) {
      double along = nf_quick_dot(intercept, at(tall, 0, j), (size_t)tall.rows) / norms[c];
      if (!(fabs(along) > (1 - WORTH_CENTRING * WORTH_CENTRING) * norms[j]) ||
          is_intercept(r, at(tall, 0, j)))
        continue;
      if (!units->centring) {
        units->centring = NF_MATRIX(arena, (size_t)q, (size_t)q);
        if (!units->centring) return;
        for (int i = 0; i < q; i++) units->centring[i * q + i] = 1;
      }
      bool first = true;
      for (int i = 0; i < c; i++) first &= i == j || units->centring[i * q + j] == 0;
      if (first) units->centring[c * q + j] = -along / norms[c];
    }
  }
}

/* Centres and scales the columns, by their own units or by those that they were given. */
static void standardise(const nf_regression *r, matrix tall, const double *slack_norms,
                        nf_arena *arena, nf_basis *basis) {
  int q = r->parameters;
  nf_units *units = &basis->units;
  if (r->units) {
    *units = *r->units;
  } else {
    find_centring(r, tall, basis->column_norms, arena, units);
  }
  for (int i = 0; units->centring && i < q * q; i++) {
    if (i / q != i % q && units->centring[i] != 0)
      nf_add_scaled(at(tall, 0, i % q), units->centring[i], at(tall, 0, i / q), tall.rows);
  }
  for (int j = 0; j < r->columns; j++) {
    double *column = at(tall, 0, j);
    double whole = basis->column_norms[j];
    double left =
        units->centring ? hypot(nf_norm(column, (size_t)tall.rows, 1), slack_norms[j]) : whole;
    if (!r->units) units->scales[j] = whole > 0 ? fmax(left, LEAST_SCALE * whole) : 1;
    double inverse = 1 / units->scales[j];
    for (int i = 0; i < tall.rows; i++) column[i] *= inverse;
  }
}

/* From the standardised columns back to X's own. */
static void restore_units(const nf_units *units, int q, matrix t) {
  for (int j = 0; j < t.columns; j++) {
    double *column = at(t, 0, j);
    for (int i = 0; i < t.rows; i++) column[i] /= units->scales[i];
    for (int i = 0; units->centring && i < q * q; i++) {
      if (i / q != i % q) column[i / q] += units->centring[i] * column[i % q];
    }
  }
}

/* A tall matrix's triangle has the same inner products, and is found within the cache. */
static matrix shorten(matrix tall, nf_arena *scratch) {
  size_t n = (size_t)tall.columns;
  size_t rows = (size_t)tall.rows;
  if (rows <= 2 * n) return tall;
  double *triangle = NF_MATRIX(scratch, n, n);
  matrix square = new_matrix(scratch, tall.columns, tall.columns);
  if (scratch->failed) return tall;
  for (size_t first = 0; first < rows; first += NF_ABSORBED_ROWS)
    nf_triangle_absorb(triangle, n, tall.values + first, nf_smaller(NF_ABSORBED_ROWS, rows - first),
                       rows);
  for (size_t i = 0; i < n * n; i++) square.values[i] = triangle[i % n * n + i / n];
  return square;
}

/* A few rows with the same inner products as the scaled X: the stationarity rows' triangle, of
 * `width` rows, above one row for each slack. `by_column` is Xᵀ, or NULL where `r` has X. */
static bool compress(const nf_regression *r, const double *by_column, nf_arena *arena,
                     nf_arena *scratch, nf_basis *basis, matrix *small) {
  size_t n = r->observations;
  size_t rows = n * (size_t)r->decisions;
  if (rows > INT_MAX) return false;
  matrix tall = new_matrix(scratch, (int)rows, r->columns);
  double *slack_norms = NF_NEW(scratch, double, (size_t)r->columns);
  if (scratch->failed) return false;
  if (by_column)
    memcpy(tall.values, by_column, rows * (size_t)r->columns * sizeof(double));
  else
    nf_transpose(r->x, rows, (size_t)r->columns, tall.values, rows);
  for (int j = 0; j < r->columns; j++) {
    double *column = at(tall, 0, j);
    if (j >= r->parameters)
      slack_norms[j] = nf_norm(r->slack + (size_t)(j - r->parameters) * n, n, 1);
    basis->column_norms[j] = hypot(nf_norm(column, rows, 1), slack_norms[j]);
  }
  standardise(r, tall, slack_norms, arena, basis);
  tall = shorten(tall, scratch);
  int *order = NULL;
  basis->width = pivoted_qr(tall, WIDTH_TOLERANCE, scratch, &order);
  if (basis->width < 0) return false;
  *small = new_matrix(scratch, basis->width + r->slacks, r->columns);
  for (int j = 0; small->values && j < r->columns; j++) {
    for (int i = 0; i <= j && i < basis->width; i++) *at(*small, i, order[j]) = *at(tall, i, j);
    if (j >= r->parameters)
      *at(*small, basis->width + j - r->parameters, j) = slack_norms[j] / basis->units.scales[j];
  }
  return small->values;
}

/* T = P [R₁₁⁻¹, −R₁₁⁻¹R₁₂; 0, I], in the scaled columns. A null vector leaves out each column
 * that it can do without, or rounding would mark sound parameters as unidentified. */
static void invert(matrix r, const int *order, int rank, double *column, matrix t) {
  int p = t.rows;
  for (int j = 0; j < p; j++) {
    for (int i = 0; i < p; i++) column[i] = j >= rank && i < rank ? -*at(r, i, j) : i == j;
    for (int i = rank - 1; i >= 0; i--) {
      column[i] = j >= rank && fabs(column[i]) <= RANK_TOLERANCE ? 0 : column[i] / *at(r, i, i);
      nf_add_scaled(column, -column[i], at(r, 0, i), i);
    }
    for (int i = 0; i < p; i++) *at(t, order[i], j) = column[i];
  }
}

/* T ← TZ, with Z from the QR factorization of (stationarity × T)ᵀ. */
static bool turn(matrix stationarity, int rank, nf_arena *scratch, matrix t) {
  matrix image = new_matrix(scratch, rank, stationarity.rows);
  int work_size = 64 * (t.rows + 2);
  double *scales = NF_NEW(scratch, double, (size_t)rank);
  double *work = NF_NEW(scratch, double, (size_t)work_size);
  if (scratch->failed) return false;
  for (int i = 0; i < stationarity.rows; i++) {
    for (int j = 0; j < rank; j++) {
      for (int k = 0; k < t.rows; k++) *at(image, j, i) += *at(stationarity, i, k) * *at(t, k, j);
    }
  }
  return LAPACKE_dgeqrf_work(LAPACK_COL_MAJOR, rank, image.columns, image.values, image.stride,
                             scales, work, work_size) == 0 &&
         LAPACKE_dormqr_work(LAPACK_COL_MAJOR, 'R', 'N', t.rows, rank, image.columns, image.values,
                             image.stride, scales, t.values, t.stride, work, work_size) == 0;
}

/* Removes from `vector` its parts along orthonormal columns begin..end−1. */
static void orthogonalise(matrix m, int begin, int end, double *vector) {
  for (int pass = 0; pass < 2; pass++) {
    for (int j = begin; j < end; j++)
      nf_add_scaled(vector, -nf_dot(at(m, 0, j), vector, m.rows), at(m, 0, j), m.rows);
  }
}

static void normalise(double *vector, int n) {
  double length = nf_norm(vector, (size_t)n, 1);
  for (int i = 0; i < n; i++) vector[i] /= length;
}

static void separate_null_space(matrix t, int rank) {
  for (int j = rank; j < t.columns; j++) {
    orthogonalise(t, rank, j, at(t, 0, j));
    normalise(at(t, 0, j), t.rows);
  }
  for (int j = 0; j < rank; j++) orthogonalise(t, rank, t.columns, at(t, 0, j));
}

/* A column is identified if its row of the null basis lies in the span of the equalities' rows. */
static bool mark_unidentified(const nf_constraints *constraints, matrix t, nf_arena *scratch,
                              nf_basis *basis) {
  int nullity = t.columns - basis->rank;
  matrix pinned = new_matrix(scratch, nullity, nullity + 1);
  if (!pinned.values) return false;
  int count = 0;
  for (int i = 0; i < constraints->equalities + t.rows; i++) {
    int column = i - constraints->equalities;
    double *row = at(pinned, 0, count);
    for (int j = 0; j < nullity; j++) {
      const double *vector = at(t, 0, basis->rank + j);
      row[j] =
          column >= 0 ? vector[column] : nf_dot(constraints->normals + i * t.rows, vector, t.rows);
    }
    double whole = column >= 0 ? nf_norm(row, (size_t)nullity, 1) : 1;
    orthogonalise(pinned, 0, count, row);
    bool is_free = nf_norm(row, (size_t)nullity, 1) > 1e-9 * whole;
    if (column >= 0) {
      basis->unidentified[column] = is_free;
    } else if (is_free) {
      normalise(row, nullity);
      count++;
    }
  }
  return true;
}

/* Long enough that each constraint which the null space reaches is far cheaper to meet there. */
static double null_length(const nf_constraints *constraints, matrix t, int rank, double *image) {
  double ratio = 0;
  for (int i = 0; i < constraints->count; i++) {
    const double *normal = constraints->normals + (size_t)i * (size_t)t.rows;
    for (int j = 0; j < t.columns; j++) image[j] = nf_dot(normal, at(t, 0, j), t.rows);
    double in_null = nf_norm(image + rank, (size_t)(t.columns - rank), 1);
    if (in_null > 1e-9) ratio = fmax(ratio, nf_norm(image, (size_t)rank, 1) / in_null);
  }
  for (int j = 0; j < rank && constraints->curvatures > 0; j++)
    ratio = fmax(ratio, nf_norm(at(t, 0, j), (size_t)t.rows, 1));
  return ratio > 0 ? NULL_SCALE * ratio : 1;
}

static bool build(const nf_regression *r, const double *by_column, nf_arena *arena,
                  nf_arena *scratch, nf_basis *basis) {
  int p = r->columns;
  matrix small;
  if (!compress(r, by_column, arena, scratch, basis, &small)) return false;
  matrix factored = new_matrix(scratch, small.rows, p);
  matrix t = new_matrix(scratch, p, p);
  double *spare = NF_NEW(scratch, double, (size_t)p);
  if (scratch->failed) return false;
  nf_copy(factored.values, small.values, small.stride * p);
  int *order = NULL;
  basis->rank = pivoted_qr(factored, RANK_TOLERANCE, scratch, &order);
  if (basis->rank < 0) return false;
  invert(factored, order, basis->rank, spare, t);
  if (basis->width > basis->rank) basis->width = basis->rank;
  small.rows = basis->width;
  if (basis->width > 0 && basis->width < basis->rank && !turn(small, basis->rank, scratch, t))
    return false;
  restore_units(&basis->units, r->parameters, t);
  separate_null_space(t, basis->rank);
  basis->null_length =
      basis->rank < p ? null_length(&r->feasible.constraints, t, basis->rank, spare) : 1;
  for (int i = 0; i < p * p; i++) {
    basis->transform[i] = *at(t, i / p, i % p) * (i % p < basis->rank ? 1 : basis->null_length);
  }
  return mark_unidentified(&r->feasible.constraints, t, scratch, basis);
}

static bool find_basis(const nf_regression *regression, const double *by_column, nf_arena *arena,
                       nf_basis *basis, nf_error *error) {
  size_t p = (size_t)regression->columns;
  *basis = (nf_basis){.transform = NF_MATRIX(arena, p, p),
                      .column_norms = NF_NEW(arena, double, p),
                      .units.scales = NF_NEW(arena, double, p),
                      .unidentified = NF_NEW(arena, bool, p)};
  nf_arena scratch = {0};
  bool ok =
      nf_arena_ok(arena, error) &&
      (build(regression, by_column, arena, &scratch, basis) ||
       (nf_arena_ok(&scratch, error) && nf_fail(error, "LAPACK could not factor the regressors")));
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(arena, error);
}

bool nf_basis_build(const nf_regression *regression, nf_arena *arena, nf_basis *basis,
                    nf_error *error) {
  return find_basis(regression, NULL, arena, basis, error);
}

bool nf_orthonormalise(const double *columns, size_t rows, size_t count, nf_arena *arena,
                       double **basis, size_t *width, nf_error *error) {
  nf_arena scratch = {0};
  nf_regression r = {.observations = rows,
                     .decisions = 1,
                     .parameters = (int)count,
                     .columns = (int)count,
                     .feasible.constraints.columns = (int)count};
  nf_basis found = {0};
  bool ok = find_basis(&r, columns, &scratch, &found, error);
  *width = (size_t)found.width;
  *basis = ok ? NF_MATRIX(arena, rows, *width) : NULL;
  if (*basis)
    nf_multiply(rows, *width, count, nf_transposed(columns, nf_larger(rows, 1)),
                nf_as_is(found.transform, count), 0, *basis);
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(arena, error);
}
