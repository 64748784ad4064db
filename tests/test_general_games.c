/* Several decisions for each player, and general constraints. */
#include "tests/support/support.h"

static const char *const names[] = {"own_x", "own_y", "mix", "rival", "base"};
static const double truth[2][5] = {{1, 0.8, 0.3, 0.4, 2}, {1.5, 1.2, -0.5, 0.2, 1}};
static const double multipliers[2] = {0.7, 0.25};

#define MODEL                                                                                     \
  "columns: {round: r, player: p}\ndecisions: [{name: x, min: 0}, {name: y, min: 0}]\n"           \
  "constraints: budget - cx * x - cy * y^2 >= 0\nparameters: [own_x, own_y, mix, rival, base]\n"  \
  "utility: x * (wx + base + rival * others_mean(x)) + y * wy - own_x * x^2 - own_y * y^2 + mix " \
  "* x * y\n"

/* The regression has one multiplier for all rounds, so the covariates are solved for from chosen
 * decisions and that multiplier, and the budget is what those decisions cost. */
static const char *budget_data(void) {
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x,y,wx,wy,cx,cy,budget\n");
  for (int round = 0; round < 40; round++) {
    const double x[2] = {uniform(1, 3), uniform(1, 3)};
    for (int i = 0; i < 2; i++) {
      const double *t = truth[i];
      double y = uniform(1, 3), cx = uniform(1, 2), cy = uniform(1, 2);
      double wx = 2 * t[0] * x[i] - t[2] * y - t[3] * x[1 - i] - t[4] + multipliers[i] * cx;
      double wy = 2 * t[1] * y - t[2] * x[i] + multipliers[i] * 2 * cy * y;
      nf_text_printf(data, "%d,%c,%.17g,%.17g,%.17g,%.17g,%.17g,%.17g,%.17g\n", round, "ab"[i],
                     x[i], y, wx, wy, cx, cy, cx * x[i] + cy * y * y);
    }
  }
  return data->bytes;
}

LOOP_TEST(a_binding_budget_gives_back_its_parameters, 4) {
  nashfit_job *job = make_job(MODEL "bootstrap: {replicates: 50}", budget_data());
  set_key(job, "noise.structure", _i % 2 ? "hc4" : "block");
  const nashfit_result *result = fit_job(job, _i / 2 ? "reference" : "cpu", 1);
  for (size_t e = 0; e < result->message->model->n_estimators; e++) {
    const char *estimator = result->message->model->estimators[e];
    for (int i = 0; i < 10; i++)
      ASSERT_NEAR(value_of(result, i / 5 ? "b" : "a", estimator, names[i % 5]), truth[i / 5][i % 5],
                  1e-6);
    if (strcmp(estimator, "structural") == 0) continue; /* it makes no held-out forecasts */
    ASSERT_NEAR(metric_of(result, estimator, "(all)")->rmse, 0, 1e-6);
    ck_assert_str_eq(series_of(result, estimator)->status[0], "ok");
  }
  const pb_multiplier *budget = result->message->multipliers[2];
  ASSERT_CONTAINS(budget->constraint, "budget");
  ASSERT_NEAR(budget->value, multipliers[0], 1e-6);
}

TEST(the_own_hessian_stays_negative_definite_in_every_replicate) {
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x,y,wx,wy\n");
  for (int round = 0; round < 80; round++) { /* from a saddle: a = b = 1, c = 3 */
    double x = normal(), y = normal();
    nf_text_printf(data, "%d,one,%.6f,%.6f,%.6f,%.6f\n", round, x, y,
                   2 * x - 3 * y + 0.3 * normal(), 2 * y - 3 * x + 0.3 * normal());
  }
  const nashfit_result *result =
      fit("columns: {round: r, player: p}\ndecisions: [x, y]\nparameters: [a, b, c]\nestimators: "
          "bagging\n"
          "utility: x * wx + y * wy - a * x^2 - b * y^2 + c * x * y\nbootstrap: {replicates: 100}",
          data->bytes);
  ck_assert_uint_eq(result->message->run->failed_replicates, 0);
  const double *t = (const double *)result->message->replicates[0]->values.data;
  double nearest = -INFINITY;
  for (int j = 0; j < 100; j++, t += 3)
    nearest = fmax(nearest, hypot(t[0] - t[1], t[2]) - t[0] - t[1]); /* the larger eigenvalue */
  ck_assert(nearest < -1e-6 && nearest > -1e-5); /* a millionth of terms of a few units */
}
