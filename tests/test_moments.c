/* The generalised residual against quadrature, and each Jacobian against finite differences. */
#include <math.h>
#include <string.h>

#include "game/binding.h"
#include "moments/censored.h"
#include "regress/build.h"
#include "tests/support/support.h"

static const double precision[] = {1.5, -0.4, -0.4, 0.8};
static const struct {
  int count;
  double normals[2][2], lower[2], upper[2];
  double tolerance; /* expectation propagation is approximate */
} sets[] = {{1, {{1, 0}}, {-INFINITY}, {0}, 1e-5},
            {1, {{-1, -2}}, {-INFINITY}, {0}, 1e-5},
            {1, {{0, 1}}, {-0.7}, {0.7}, 1e-5},
            {2, {{1, 0}, {-2, 0}}, {-0.4, -INFINITY}, {0.4, 0}, 1e-5},
            {2, {{1, 0}, {0, 1}}, {-INFINITY, -INFINITY}, {0, 0}, 1e-2},
            {2, {{1, 0}, {-1, -1}}, {-0.5, -INFINITY}, {0.5, 0}, 1e-2}};

static nf_noise_set set_of(int which) {
  nf_noise_set set = {.decisions = 2, .residual = {0.6, -0.9}};
  for (int j = 0; j < sets[which].count; j++)
    (void)nf_noise_set_add(&set, sets[which].normals[j], sets[which].lower[j],
                           sets[which].upper[j]);
  return set;
}

LOOP_TEST(the_generalised_residual_is_the_mean_over_its_set, COUNT(sets)) {
  nf_noise_set set = set_of(_i);
  int points = set.count == 1 ? 20000 : 500;
  double sums[4] = {0};
  for (int i = 0; i < (set.count == 1 ? points : points * points); i++) {
    double e[] = {set.residual[0], set.residual[1]};
    for (int j = 0; j < set.count; j++) {
      double low = fmax(set.lower[j], -10);
      double along =
          low + (fmin(set.upper[j], 10) - low) * ((j ? i / points : i % points) + 0.5) / points;
      nf_add_scaled(e, along, set.normals[j], 2);
    }
    double squares = nf_quadratic_form(precision, e, 2);
    nf_add_scaled(sums, exp(-squares / 2), (double[]){e[0], e[1], squares - 2, 1}, 4);
  }
  nf_generalised_residual u;
  nf_generalise(&set, precision, &u);
  for (int c = 0; c < 3; c++) ASSERT_NEAR(u.value[c], sums[c] / sums[3], sets[_i].tolerance);
}

LOOP_TEST(its_slopes_are_its_differences, 4) {
  const double h = 1e-6;
  nf_noise_set set = set_of(_i);
  nf_generalised_residual u;
  nf_generalise(&set, precision, &u);
  for (int by = 0; by < 4; by++) {
    nf_noise_set moved = set;
    double scaled[4];
    nf_generalised_residual v;
    if (by < 2) moved.residual[by] += h;
    moved.lower[0] -= by == 2 ? h : 0;
    moved.upper[0] += by == 2 ? h : 0;
    for (int i = 0; i < 4; i++) scaled[i] = precision[i] * exp(by == 3 ? -2 * h : 0);
    nf_generalise(&moved, scaled, &v);
    for (int c = 0; c < 3; c++)
      ASSERT_NEAR((v.value[c] - u.value[c]) / h,
                  by < 2    ? u.by_residual[c * 2 + by]
                  : by == 2 ? u.by_width[0][c]
                            : u.by_scale[c],
                  2e-5);
  }
}

TEST(far_tails_keep_their_digits) {
  ASSERT_NEAR(nf_truncate_normal(24.999999, INFINITY).mean + 2e-6,
              nf_truncate_normal(25.000001, INFINITY).mean, 1e-8);
  ASSERT_NEAR(nf_truncate_normal(-INFINITY, -500).mean, -500.002, 1e-7);
  ASSERT_NEAR(nf_truncate_normal(-500, INFINITY).variance, 1, 0);
  ASSERT_NEAR(nf_truncate_normal(0, INFINITY).variance, 1 - 2 / M_PI, 1e-15);
}

/* A third of the decisions lie on the bound of 0, and a third on the kink at 1. */
static const char *corners(void) {
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x,w\n");
  for (int i = 0; i < 30; i++)
    nf_text_printf(data, "%d,p%d,%.4f,%.4f\n", i / 5, i % 5, i % 3 < 2 ? i % 3 : uniform(0.1, 2),
                   uniform(0.5, 2));
  return data->bytes;
}

static const char *const utilities[] = {
    "utility: x * (a + b * w) - c * max(x - 1, 0) - x^2 / 2",
    "utility: x * (a + w^b + c * others_mean(x)) - x^2 / 2",
    "shock: e\nutility: x * (a + b * w + e * w) - c * abs(x - 1) - x^2 / 2",
    "shock: e\nutility: x * (a + w * b) * exp(e) - c * x * mean(x) - x^2 / 2 - x"};

static nf_censored system_at(const nf_inputs *in, const double *at, const double *control) {
  nf_residuals *rows = NULL;
  nf_error error;
  nf_censored e;
  ck_assert(nf_residuals_build(&in->view, &in->arrangement, at, NF_ONE_THREAD, test_arena(), &rows,
                               &error));
  ck_assert(nf_censored_create(rows, at, control, 1, test_arena(), &e));
  e.unknowns[3] = at[3];
  e.covariance[0] = exp(2 * at[4]);
  ck_assert(nf_censored_evaluate(&e, 0));
  return e;
}

LOOP_TEST(a_censored_jacobian_is_its_difference, COUNT(utilities)) {
  const nf_inputs *in =
      inputs_of(FORMAT("columns: {round: r, player: p}\ndecisions: {name: x, min: 0}\nby: all\n"
                       "concave: false\nparameters: [a, b, c]\n%s",
                       utilities[_i]),
                corners());
  double control[30];
  for (size_t i = 0; i < 30; i++) control[i] = normal();
  const double at[] = {0.4, 0.7, 0.3, 0.2, -0.1};
  nf_censored e = system_at(in, at, control);
  for (size_t j = 0; j < 5; j++) {
    double moved[5];
    memcpy(moved, at, sizeof at);
    moved[j] += 1e-6;
    nf_censored other = system_at(in, moved, control);
    for (size_t i = 0; i < e.rows; i++)
      ASSERT_NEAR((e.system[i * 6 + 5] - other.system[i * 6 + 5]) / 1e-6, e.system[i * 6 + j],
                  1e-4);
    ASSERT_NEAR((e.equations[5] - other.equations[5]) / 1e-6, e.equations[j], 1e-3);
  }
}

LOOP_TEST(a_kink_is_found_in_any_units, 3) {
  double unit = pow(1e6, _i - 1);
  const nf_inputs *in = inputs_of(
      FORMAT("decisions: x\nparameters: [a, c]\nconstants: {S: %g}\nforecast: {test_fraction: 0}\n"
             "utility: a * x - c * max(x - S / 3, 0) - x^2 / S",
             unit),
      FORMAT("x\n%g\n%g\n%g\n%g\n%g\n", 0.333 * unit, 0.334 * unit, 0.332 * unit, 0.9 * unit,
             0.1 * unit));
  const double columns[] = {-0.5, -1, 0, -1, 0};
  for (size_t k = 0; k < 5; k++) {
    ASSERT_NEAR(in->residuals->x[2 * k + 1], columns[k], 0);
    ck_assert(nf_is_censored(in->residuals, k) == (k == 0));
  }
}

TEST(rounding_is_read_from_the_digits) {
  ASSERT_NEAR(nf_rounding_of((double[]){1.25, 7.031, NAN, -4}, 4, false).absolute, 0.0005, 1e-5);
  ASSERT_NEAR(nf_rounding_of((double[]){12500, 703100, 400}, 3, true).absolute, 50, 1);
  ASSERT_NEAR(nf_rounding_of((double[]){M_PI, M_E, 0}, 3, true).absolute, 0, 1e-8);
  ASSERT_NEAR(nf_rounding_of((double[]){0, 0.4, 0, 0.4}, 4, false).absolute, 0, 1e-8);
}
