/* Each solver on problems with known answers. */
#include <math.h>
#include <string.h>

#include "kernels/common/small.h"
#include "numerics/blas_kernels.h"
#include "numerics/continuation.h"
#include "numerics/dense.h"
#include "numerics/krylov.h"
#include "numerics/newton.h"
#include "tests/support/support.h"

static double *random_matrix(size_t rows, size_t columns) {
  double *matrix = NF_MATRIX(test_arena(), rows, columns);
  for (size_t i = 0; i < rows * columns; i++) matrix[i] = normal();
  return matrix;
}

static double *product(nf_operand a, const double *b, size_t rows, size_t columns, size_t inner) {
  double *c = NF_MATRIX(test_arena(), rows, columns);
  nf_multiply(rows, columns, inner, a, nf_as_is(b, columns), 0, c);
  return c;
}

/* The largest ones go through LAPACK. */
static const size_t sizes[] = {1, 2, 7, 60, 130, 400};

LOOP_TEST(lu_solves_with_a_matrix_and_its_transpose, COUNT(sizes)) {
  size_t n = sizes[_i];
  double *a = random_matrix(n, n);
  const double *x = random_matrix(n, 1);
  double *b = product(nf_as_is(a, n), x, n, 1, n);
  double *c = product(nf_transposed(a, n), x, n, 1, n);
  double *singular = NF_CLONE(test_arena(), double, a, n *n);
  size_t *pivots = NF_NEW(test_arena(), size_t, n);
  ck_assert(nf_lu_factor(a, n, 1e-9, pivots));
  nf_lu_solve(a, n, pivots, b);
  nf_lu_solve_transposed(a, n, pivots, c);
  for (size_t i = 0; i < n; i++) ASSERT_NEAR(fabs(b[i] - x[i]) + fabs(c[i] - x[i]), 0, 1e-8);
  for (size_t j = 0; j < n; j++) singular[j] = n > 1 ? 2 * singular[n + j] : 0;
  ck_assert(!nf_lu_factor(singular, n, 1e-9, pivots));
}

LOOP_TEST(a_qr_update_keeps_the_inner_products, COUNT(sizes) - 1) {
  size_t n = sizes[_i];
  double *triangle = NF_MATRIX(test_arena(), n, n);
  double *gram = NF_MATRIX(test_arena(), n, n);
  for (size_t rows = 50; rows < 200; rows += 100) {
    double *columns = random_matrix(n, rows);
    nf_multiply(n, n, rows, nf_as_is(columns, rows), nf_transposed(columns, rows), 1, gram);
    nf_triangle_absorb(triangle, n, columns, rows, rows);
  }
  const double *found = product(nf_transposed(triangle, n), triangle, n, n, n);
  for (size_t i = 0; i < n * n; i++) ASSERT_NEAR(found[i], gram[i], 1e-10);
}

enum { ORDER = 90 };

static void multiply(void *matrix, const double *x, double *out) {
  nf_multiply(ORDER, 1, ORDER, nf_as_is(matrix, ORDER), nf_as_is(x, 1), 0, out);
}

static void jacobi(void *matrix, const double *r, double *z) {
  for (size_t i = 0; i < ORDER; i++) z[i] = r[i] / ((const double *)matrix)[i * (ORDER + 1)];
}

TEST(gmres_solves_across_restarts_and_says_when_it_cannot) {
  double *a = random_matrix(ORDER, ORDER);
  for (size_t i = 0; i < ORDER; i++) a[i * (ORDER + 1)] += 13;
  const double *x = random_matrix(ORDER, 1);
  double *b = product(nf_as_is(a, ORDER), x, ORDER, 1, ORDER);
  nf_operator op = {multiply, a, ORDER, NF_MATRIX(test_arena(), NF_KRYLOV_VECTORS, ORDER)};
  ck_assert(nf_gmres(&op, 1e-13, 60, b));
  for (size_t i = 0; i < ORDER; i++) ASSERT_NEAR(b[i], x[i], 1e-10);
  nf_fill(a, 0, ORDER);
  ck_assert(!nf_gmres(&op, 1e-8, 60, random_matrix(ORDER, 1)));
}

TEST(conjugate_gradients_solve_a_definite_system_within_their_steps) {
  const double *root = random_matrix(2 * (size_t)ORDER, ORDER);
  double *a = product(nf_transposed(root, ORDER), root, ORDER, ORDER, 2 * (size_t)ORDER);
  const double *x = random_matrix(ORDER, 1);
  double found[ORDER];
  nf_operator op = {multiply, a, ORDER, NF_MATRIX(test_arena(), 2, ORDER)};
  for (int steps = 3; steps < 1000; steps *= 100) {
    double *b = product(nf_as_is(a, ORDER), x, ORDER, 1, ORDER);
    ck_assert(nf_conjugate_gradient(&op, (nf_cg_options){jacobi, 1e-26, 0, steps}, b, found) ==
              (steps > 3));
  }
  for (size_t i = 0; i < ORDER; i++) ASSERT_NEAR(found[i], x[i], 1e-10);
}

/* atan(log x) = target. Whole steps from afar leave its domain, or run off. */
typedef struct {
  double target, x, step, trial;
} arctangent;

static double miss(const arctangent *a, double x) {
  return atan(log(x)) - a->target;
}
static double residual(void *a) {
  return fabs(miss(a, ((arctangent *)a)->x));
}
static double trial_residual(void *a) {
  return fabs(miss(a, ((arctangent *)a)->trial));
}
static nf_direction direction(void *context, double shift, double norm) {
  (void)norm;
  arctangent *a = context;
  a->step = -miss(a, a->x) / (1 / (a->x * (1 + pow(log(a->x), 2))) + shift);
  return NF_DESCENT_DIRECTION;
}
static bool try_step(void *context, double length) {
  arctangent *a = context;
  return (a->trial = a->x + length * a->step) > 0;
}
static void accept(void *a) {
  ((arctangent *)a)->x = ((arctangent *)a)->trial;
}
static const nf_newton_problem newton = {residual, direction, try_step, trial_residual, accept};

TEST(newton_backtracks_to_a_root_and_stops_without_one) {
  nf_newton_options options = {.steps = 50, .tolerance = 1e-14};
  arctangent a = {.target = M_PI / 4, .x = 1e4};
  ASSERT_NEAR(nf_newton(&newton, &a, options), 0, 1e-14);
  ASSERT_NEAR(a.x, M_E, 1e-12);
  ck_assert(nf_newton(&newton, &(arctangent){.target = 2, .x = 1}, options) > 2 - M_PI / 2);
}

static bool correct(void *context, double from, double to, bool last_chance) {
  (void)from, (void)last_chance;
  arctangent *a = context;
  arctangent moved = {.target = a->target + to * (atan(log(1e4)) - a->target), .x = a->x};
  bool arrived =
      nf_newton(&newton, &moved,
                (nf_newton_options){.steps = 20, .whole_steps = true, .tolerance = 1e-14}) < 1e-12;
  if (arrived) a->x = moved.x;
  return arrived;
}

TEST(continuation_arrives_where_one_step_fails) {
  nf_path path = {1, 1, 1e-4, INFINITY, 0, 200};
  arctangent a = {.target = M_PI / 4, .x = 1e4};
  ck_assert(!correct(&a, 1, 0, false));
  ck_assert(nf_continuation(correct, &a, path));
  ASSERT_NEAR(a.x, M_E, 1e-10);
  ck_assert(!nf_continuation(correct, &(arctangent){.target = 2, .x = 1e4}, path));
}

TEST(the_blas_has_vector_kernels_where_the_processor_can_run_them) {
#ifdef __x86_64__
  bool can = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  bool can = false;
#endif
  ck_assert(!can || strcmp(nf_blas_kernels(), "generic") != 0);
}
