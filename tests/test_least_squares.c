/* cOLS as a solver of min ‖Aβ − y‖: the utility y·(βᵀa) − y²/2 makes it exactly that. */
#include "tests/support/support.h"

enum { MOST = 7, MOST_ROWS = 40 };

typedef struct {
  int rows, columns;
  double a[MOST_ROWS][MOST], y[MOST_ROWS], beta[MOST];
} problem;

static void solve(problem *p, const char *bound, const char *extra) {
  nf_text *model = new_text();
  nf_text *data = new_text();
  nf_text_printf(model,
                 "columns: {round: r, player: p}\ndecisions: y\nestimators: cols\nforecast: "
                 "{test_fraction: 0}\n%sparameters:\n",
                 extra);
  nf_text_add(data, "r,p,y");
  for (int j = 0; j < p->columns; j++) {
    nf_text_printf(model, "- {name: b%d%s}\n", j, bound);
    nf_text_printf(data, ",a%d", j);
  }
  nf_text_add(model, "utility: -y^2 / 2");
  for (int j = 0; j < p->columns; j++) nf_text_printf(model, " + y * b%d * a%d", j, j);
  for (int i = 0; i < p->rows; i++) {
    nf_text_printf(data, "\n%d,one,%.17g", i, p->y[i]);
    for (int j = 0; j < p->columns; j++) nf_text_printf(data, ",%.17g", p->a[i][j]);
  }
  const nashfit_result *result = fit(model->bytes, data->bytes);
  for (int j = 0; j < p->columns; j++) {
    const pb_estimate *row = estimate_of(result, "one", "cols", FORMAT("b%d", j));
    ck_assert_str_ne(row->status, "not_converged");
    p->beta[j] = NF_OR_NAN(row, value);
  }
}

/* For β ≥ 0: no column can lower the residual, except one at zero by going negative. Columns
 * within 1e-9 of each other count as equal, so the slopes can be that far from zero, times a few.
 */
static void assert_optimal(const problem *p) {
  for (int j = 0; j < p->columns; j++) {
    long double slope = 0, column = 0, response = 0;
    for (int i = 0; i < p->rows; i++) {
      long double residual = p->y[i];
      for (int k = 0; k < p->columns; k++) residual -= (long double)p->a[i][k] * p->beta[k];
      slope += residual * p->a[i][j];
      column += p->a[i][j] * p->a[i][j];
      response += p->y[i] * p->y[i];
    }
    ck_assert(p->beta[j] >= 0);
    double cosine = (double)(slope / sqrtl(column * response));
    ASSERT_NEAR(p->beta[j] == 0 && cosine < 0 ? 0 : cosine, 0, 4e-9);
  }
}

TEST(clipping_the_unconstrained_answer_is_not_enough) {
  problem p = {2, 2, {{3, 2}, {1, 1}}, {3, 2}, {0}};
  solve(&p, ", min: 0", "");
  ASSERT_NEAR(p.beta[0], 0, 0);
  ASSERT_NEAR(p.beta[1], 1.6, 1e-14);
}

LOOP_TEST(wild_scales_and_nearly_equal_columns_end_at_the_optimum, 31) {
  static const double scales[MOST] = {1e-5, 1e9, 1, 1e3, 1e-2, 1e6, 1};
  seed_random((uint64_t)_i);
  for (int trial = 0; trial < 60; trial++) {
    problem p = {.rows = MOST_ROWS, .columns = MOST};
    double gap = _i == 30 ? 0 : pow(10, -_i / 2.0);
    for (int i = 0; i < p.rows; i++) {
      double base[MOST];
      for (int j = 0; j < MOST; j++)
        base[j] = j == 2 || j == 6 ? base[j - 1] + gap * normal() : normal();
      for (int j = 0; j < MOST; j++) p.a[i][j] = scales[j] * base[j];
      p.y[i] = base[0] + (trial % 3 - 1) * base[1] + 0.5 * base[5] + normal();
    }
    solve(&p, ", min: 0",
          trial % 2 ? "restrictions: ['b0 >= 0', '2 * b0 >= 0', '0 * b1 >= 0', 'b3 + b4 >= 0', 'b2 "
                      "- b2 = 0']\n"
                    : "");
    assert_optimal(&p);
  }
}

/* Sixteen years of smooth, trending series with a constant and the year, like Longley's. Every
 * entry is an integer, and the residual is built orthogonal to all columns, so β is known exactly:
 * each column is a polynomial of degree up to 6, which the seventh difference annihilates. */
TEST(keeps_nine_digits_when_as_ill_conditioned_as_longley) {
  static const double beta[MOST] = {-3482258, 15, -0.03125, -2, -1, -0.0625, 1829};
  static const double seventh_difference[] = {1, -7, 21, -35, 35, -21, 7, -1};
  problem p = {.rows = 16, .columns = MOST};
  for (int i = 0; i < p.rows; i++) {
    double t = i;
    double u = 2 * t - 15;
    double row[MOST] = {1,
                        83000 + 2200 * t + u * u,
                        234000 + 20000 * t + 3 * u * u * u,
                        2300000 + 120000 * t + pow(u, 4),
                        16000000 + 900000 * t + pow(u, 5),
                        1070000000 + 14000000 * t + pow(u, 6),
                        1947 + t};
    for (int j = 0; j < MOST; j++) {
      p.a[i][j] = row[j];
      p.y[i] += row[j] * beta[j];
    }
    p.y[i] += 10 * seventh_difference[i % 8];
  }
  solve(&p, "", "");
  for (int j = 0; j < MOST; j++) ASSERT_NEAR(p.beta[j] / beta[j], 1, 1e-9);
}

TEST(equalities_and_inequalities_hold_together) {
  problem p = {3, 3, {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}, {3, 2, -4}, {0}};
  solve(&p, ", min: 0",
        "restrictions: ['b0 + b1 + b2 = 1', '2 * (b0 + b1 + b2) = 2', 'b0 <= 3 * b1']\n");
  ASSERT_NEAR(p.beta[0], 0.75, 1e-14);
  ASSERT_NEAR(p.beta[1], 0.25, 1e-14);
  ASSERT_NEAR(p.beta[2], 0, 0);
}
