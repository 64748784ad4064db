/* The constrained step, on problems built backwards from a chosen answer. */
#include "kernels/common/active_set.h"
#include "tests/support/support.h"

enum { MOST = 9, MOST_ROWS = 30 };

static nf_solve_status solve(const nf_constraints *constraints, const double *factor,
                             nf_active_set *active, double *x) {
  return nf_active_set_solve(constraints, factor, active,
                             NF_NEW(test_arena(), double, nf_active_set_doubles(constraints)), x);
}

static void random_direction(double *v, int n) {
  for (int j = 0; j < n; j++) v[j] = normal();
  double length = sqrt(nf_dot(v, v, n));
  for (int j = 0; j < n; j++) v[j] /= length;
}

/* Rows repeat, and more of them may pass through the answer than there are columns. */
static void solve_one_random_problem(void) {
  int n = (int)uniform(1, MOST + 1);
  int count = (int)uniform(0, MOST_ROWS + 1);
  int equalities = count > 2 && n > 2 ? (int)uniform(0, 3) : 0;
  double factor[MOST * MOST] = {0}, answer[MOST] = {0}, normals[MOST_ROWS * MOST] = {0},
                       limits[MOST_ROWS] = {0};
  double x[MOST] = {0};
  for (int i = 0; i < n * n; i++) factor[i] = i % (n + 1) == 0 ? exp(normal()) : 0.4 * normal();
  for (int j = 0; j < n; j++) answer[j] = normal();
  for (int i = 0; i < count; i++) {
    double *row = normals + i * n;
    random_direction(row, n);
    if (i > 0 && uniform(0, 1) < 0.2) nf_copy(row, row - n, n);
    bool tight = i < equalities || uniform(0, 1) < 0.35;
    limits[i] = nf_dot(row, answer, n) - (tight ? 0 : uniform(0.01, 2));
    double multiplier = i < equalities ? normal() : fmax(0, normal());
    if (tight) nf_add_scaled(x, -multiplier, row, n);
  }
  nf_solve_lower(factor, n, n, x); /* x₀ = answer − H⁻¹Aᵀλ */
  nf_solve_upper(factor, n, n, x);
  double reach = 1 + nf_sum_abs(x, n);
  nf_add_scaled(x, 1, answer, n);
  int members[MOST + 1] = {0};
  nf_active_set active = {.count = count ? (int)uniform(0, n + 1) : 0, .members = members};
  for (int i = 0; i < active.count; i++) members[i] = (int)uniform(0, count); /* a wild guess */
  nf_constraints constraints = {
      .columns = n, .count = count, .equalities = equalities, .normals = normals, .limits = limits};
  ck_assert_int_eq(solve(&constraints, factor, &active, x), NF_SOLVED);
  for (int j = 0; j < n; j++) ASSERT_NEAR(x[j], answer[j], 1e-10 * reach);
}

TEST(finds_the_chosen_answer) {
  seed_random(1);
  for (int trial = 0; trial < 5000; trial++) solve_one_random_problem();
}

TEST(names_the_rows_that_contradict) {
  const double normals[] = {0, 0, 1, 1, 0, 0, 0, 1, 0, -M_SQRT1_2, -M_SQRT1_2, 0};
  const double limits[] = {5, 1, 1, 0};
  int members[4] = {0};
  nf_active_set active = {.members = members};
  double x[3] = {0};
  ck_assert_int_eq(
      solve(&(nf_constraints){.columns = 3, .count = 4, .normals = normals, .limits = limits}, NULL,
            &active, x),
      NF_INFEASIBLE);
  ck_assert_int_eq(active.count, 3);
  ck_assert_int_eq((1 << members[0]) + (1 << members[1]) + (1 << members[2]), 2 + 4 + 8);
}

/* With x = (a, b, √2·c) the distance is the Frobenius one, whose projection clips the eigenvalues:
 * [1 2; 2 −2] has 2 and −3, and becomes [1.6 0.8; 0.8 0.4]. */
TEST(projects_onto_the_semidefinite_cone) {
  const double curvature[] = {0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0, M_SQRT1_2, M_SQRT1_2, 0};
  int members[4] = {0};
  nf_active_set active = {.members = members};
  const double factor[] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
  double x[3] = {1, -2, 2 * M_SQRT2};
  ck_assert_int_eq(
      solve(&(nf_constraints){.columns = 3, .curvatures = 1, .order = 2, .curvature = curvature},
            factor, &active, x),
      NF_SOLVED);
  ASSERT_NEAR(x[0], 1.6, 1e-9);
  ASSERT_NEAR(x[1], 0.4, 1e-9);
  ASSERT_NEAR(x[2], 0.8 * M_SQRT2, 1e-9);
}

TEST(reports_a_point_that_is_not_finite) {
  int members[2] = {0};
  double x = NAN;
  ck_assert_int_eq(
      solve(&(nf_constraints){.columns = 1}, NULL, &(nf_active_set){.members = members}, &x),
      NF_NOT_FINITE);
}
