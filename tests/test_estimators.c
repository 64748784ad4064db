/* The estimators on data that has broken other solvers, and against their definitions. */
#include "tests/support/support.h"

#define HEAD "columns: {round: round, player: player}\nbootstrap: {replicates: 200}\n"
#define TARGET(terms) "decisions: x\nutility: x * (" terms ") - x^2 / 2\n"

static const char *const five[] = {"cols", "cfgls", "bagging", "bumping", "boosting"};
static const char *const noises[] = {"noise: {structure: block}\n", "noise: {structure: hc4}\n"};

/* x = 2w + 1 + noise for the players a and b, times `scale`. */
static const char *linear_data(int rounds, double noise, double scale) {
  seed_random(5);
  nf_text *data = new_text();
  nf_text_add(data, "round,month,player,x,w,v,spike\n");
  for (int row = 0; row < 2 * rounds; row++) {
    double w = uniform(0, 2);
    double v = normal();
    double x = 2 * w + 1 + noise * (0.5 + w) * normal();
    nf_text_printf(data, "%d,%d,%c,%.17g,%.17g,%.17g,%d\n", row / 2, row / 20, "ab"[row % 2],
                   scale * x, w, v, row / 2 == 7);
  }
  return data->bytes;
}

static void assert_no_nan(const nashfit_result *result) {
  ck_assert_uint_eq(result->message->run->failed_replicates, 0);
  for (size_t i = 0; i < result->message->n_estimates; i++) {
    const pb_estimate *row = result->message->estimates[i];
    ck_assert(row->has_value);
    ck_assert(strcmp(row->estimator, "cfgls") != 0 || strcmp(row->status, "unidentified") == 0 ||
              row->has_std_error);
  }
  ck_assert_ptr_null(strstr(file_of(result, "forecasts.csv"), ",,"));
}

LOOP_TEST(noise_free_equilibria_give_the_exact_parameters, 4) {
  nf_text *data = new_text();
  nf_text_add(data, "round,player,p,xi\n");
  for (int round = 0; round < 50; round++) { /* 2p₁ = 0.5p₂ − 1 + ξ₁ and 3p₂ = 0.3p₁ + 0.3 + ξ₂ */
    double first = uniform(1, 3);
    double second = uniform(1, 3);
    nf_text_printf(data, "%d,a,%.17g,%.17g\n", round, first, 2 * first - 0.5 * second + 1);
    nf_text_printf(data, "%d,b,%.17g,%.17g\n", round, second, 3 * second - 0.3 * first - 0.3);
  }
  nashfit_job *job =
      make_job(FORMAT(HEAD "decisions: {name: p, min: 0, max: 10}\nparameters: [own, cross, base]\n"
                           "utility: p * (own * p + cross * others_mean(p) + base + xi)\n%s",
                      noises[_i % 2]),
               data->bytes);
  set_key(job, "bootstrap.scheme", _i / 2 ? "gaussian" : "round");
  const nashfit_result *result = fit_job(job, "cpu", 1);
  assert_no_nan(result);
  for (int e = 0; e < COUNT(five); e++) {
    ASSERT_NEAR(value_of(result, "a", five[e], "own"), -1, 1e-12);
    ASSERT_NEAR(value_of(result, "a", five[e], "cross"), 0.5, 1e-12);
    ASSERT_NEAR(value_of(result, "b", five[e], "own"), -1.5, 1e-12);
    ASSERT_NEAR(value_of(result, "b", five[e], "base"), 0.3, 1e-12);
    ASSERT_NEAR(metric_of(result, five[e], "(all)")->rmse, 0, 1e-11);
    ck_assert_str_eq(estimate_of(result, "a", five[e], "own")->status, "exact_fit");
  }
}

LOOP_TEST(a_row_with_leverage_one_gives_finite_results, 2) {
  const nashfit_result *result =
      fit(FORMAT(HEAD TARGET("a * w + b + c * spike") "parameters: [a, b, c]\n%s", noises[_i]),
          linear_data(100, 0.1, 1));
  assert_no_nan(result);
  ASSERT_NEAR(value_of(result, "a", "bagging", "a"), 2, 0.1);
}

LOOP_TEST(collinear_terms_are_named_and_the_others_are_right, 2) {
  const char *data = linear_data(100, 0.2, 1);
  const nashfit_result *plain =
      fit(FORMAT(HEAD TARGET("a * w + c + d * v") "parameters: [a, c, d]\n%s", noises[_i]), data);
  const nashfit_result *doubled =
      fit(FORMAT(HEAD TARGET("a * w + b * 2 * w + c + d * v") "parameters: [a, b, c, d]\n%s",
                 noises[_i]),
          data);
  for (int e = 0; e < COUNT(five); e++) {
    double slope = value_of(plain, "a", five[e], "a");
    ASSERT_NEAR(value_of(doubled, "a", five[e], "a"), slope / 5, 1e-9); /* the least norm */
    ASSERT_NEAR(value_of(doubled, "a", five[e], "b"), 2 * slope / 5, 1e-9);
    ASSERT_NEAR(value_of(doubled, "a", five[e], "c"), value_of(plain, "a", five[e], "c"), 1e-9);
    ck_assert_str_eq(estimate_of(doubled, "a", five[e], "a")->status, "unidentified");
    ck_assert_str_eq(estimate_of(doubled, "a", five[e], "b")->status, "unidentified");
    ck_assert_str_eq(estimate_of(doubled, "a", five[e], "c")->status, "ok");
  }
  ck_assert(!estimate_of(doubled, "a", "cfgls", "b")->has_std_error);
  ASSERT_NEAR(estimate_of(doubled, "b", "cfgls", "d")->std_error,
              estimate_of(plain, "b", "cfgls", "d")->std_error, 1e-9);
  ASSERT_CONTAINS(warnings_of(doubled), "a of a, b of a");
}

TEST(limits_choose_among_collinear_terms) {
  const char *data = linear_data(100, 0.2, 1);
  double slope =
      value_of(fit(HEAD TARGET("a * w + c") "parameters: [a, c]", data), "a", "cols", "a");
  const nashfit_result *bounded =
      fit(HEAD TARGET("a * w + b * w + c") "parameters: [{name: a, min: 5}, b, c]", data);
  ASSERT_NEAR(value_of(bounded, "a", "cols", "a"), 5, 0);
  ASSERT_NEAR(value_of(bounded, "a", "cols", "b"), slope - 5, 1e-8);
  const nashfit_result *tied =
      fit(HEAD TARGET("a * w + b * w + c") "parameters: [a, b, c]\nrestrictions: a = 3 * b", data);
  ASSERT_NEAR(value_of(tied, "a", "cols", "b"), slope / 4, 1e-8);
  ck_assert_str_eq(estimate_of(tied, "a", "cfgls", "b")->status, "ok");
}

TEST(rounding_alone_is_no_regressor) {
  nf_text *data = new_text();
  nf_text_add(data, "round,player,x,w\n");
  for (int round = 0; round < 40; round++) {
    double w = uniform(0, 1);
    for (int player = 0; player < 7; player++)
      nf_text_printf(data, "%d,p%d,%.6f,%.17g\n", round, player, normal(), w);
  }
  const nashfit_result *result =
      fit(HEAD TARGET("a * (others_mean(w) - w) + b") "parameters: [a, b]", data->bytes);
  ck_assert_str_eq(estimate_of(result, "p3", "cfgls", "a")->status, "unidentified");
  ASSERT_NEAR(value_of(result, "p3", "cfgls", "a"), 0, 0);
}

TEST(degenerate_players_get_a_status_and_spare_the_others) {
  const char *model = HEAD
      "decisions: {name: x, min: -9}\nparameters: [a, b]\nutility: x * (w + b) - a * x^2\nnoise: "
      "{iterations: 2}\nformat: {piles: accept}\n";
  const char *data = linear_data(100, 0.2, 1);
  nf_text *more = new_text();
  nf_text_printf(more, "%s3,0,brief,1,1,0,0\n95,9,brief,1,1,0,0\n96,9,late,1,1,0,0\n", data);
  for (int round = 0; round < 100; round++)
    nf_text_printf(more, "%d,0,zero,0,%.3f,0,0\n", round, uniform(0, 1));
  const nashfit_result *alone = fit(model, data);
  const nashfit_result *result = fit(model, more->bytes);
  ck_assert_str_eq(estimate_of(result, "zero", "cfgls", "a")->status, "unidentified");
  ck_assert_str_eq(estimate_of(result, "brief", "cfgls", "a")->status, "too_few_rows");
  ck_assert(!estimate_of(result, "late", "cfgls", "a")->has_value);
  ASSERT_CONTAINS(file_of(result, "forecasts.csv"), "95,brief,x,cfgls,1,1,too_few_rows");
  for (int e = 0; e < 3; e++) {
    ASSERT_NEAR(value_of(result, "a", five[e], "a"), value_of(alone, "a", five[e], "a"), 1e-12);
    ASSERT_NEAR(metric_of(result, five[e], "b")->rmse, metric_of(alone, five[e], "b")->rmse, 1e-10);
  }
}

LOOP_TEST(scaling_the_decision_scales_the_estimates, 4) {
  const char *model = FORMAT(
      "columns: {round: round, player: player}\nbootstrap: {replicates: 200, scheme: %s}\n"
      "decisions: x\nparameters: [own, base]\nutility: x * (w + base - own * x)\n%s",
      _i / 2 ? "gaussian" : "round", noises[_i % 2]);
  const nashfit_result *small = fit(model, linear_data(100, 0.2, 1));
  const nashfit_result *large = fit(model, linear_data(100, 0.2, 1e4));
  for (int e = 0; e < COUNT(five); e++) {
    ASSERT_NEAR(value_of(large, "a", five[e], "own") * 1e4, value_of(small, "a", five[e], "own"),
                1e-9);
    ASSERT_NEAR(value_of(large, "a", five[e], "base"), value_of(small, "a", five[e], "base"), 1e-9);
    ASSERT_NEAR(metric_of(large, five[e], "a")->rmse / 1e4, metric_of(small, five[e], "a")->rmse,
                1e-9);
  }
  ASSERT_NEAR(estimate_of(large, "b", "cfgls", "own")->std_error * 1e4,
              estimate_of(small, "b", "cfgls", "own")->std_error, 1e-10);
}

TEST(concavity_holds_at_every_training_row) {
  const char *model = HEAD
      "decisions: x\nparameters: [a, b]\nutility: -x + (a + b * v) * x^2\nestimators: [cols, "
      "bagging]\n";
  const char *data = linear_data(60, 0.2, 1);
  const nashfit_result *result = fit(model, data);
  nf_table table = parse_table(data);
  double largest = -INFINITY;
  for (size_t row = 0; row < 96; row += 2) {
    largest = fmax(largest, 2 * (value_of(result, "a", "cols", "a") +
                                 value_of(result, "a", "cols", "b") * number(&table, row, "v")));
  }
  ck_assert(largest < -1e-7 && largest > -1e-5); /* a millionth of terms of order 1 */
  ck_assert_str_eq(estimate_of(result, "a", "cols", "a")->status, "at_bound");
  ck_assert(value_of(fit(FORMAT("%sconcave: false", model), data), "a", "cols", "a") > 0.1);
}

TEST(held_out_rounds_do_not_reach_the_fit) {
  const char *model = HEAD TARGET("a * w + b") "parameters: [a, b]\nnoise: {structure: hc4}\n"
      "estimators: [cols, cfgls, bagging, bumping, boosting, iv, best]\n";
  const char *data = linear_data(100, 0.3, 1);
  nf_text *changed = new_text();
  nf_text_bytes(changed, data, (size_t)(strstr(data, "\n80,") + 1 - data));
  for (int round = 80; round < 100; round++)
    nf_text_printf(changed, "%d,0,a,50,7,0,0\n%d,0,b,-3,1,0,0\n", round, round);
  ck_assert(strcmp(file_of(fit(model, data), "estimates.csv"),
                   file_of(fit(model, changed->bytes), "estimates.csv")) == 0);
}

/* Each fold is refitted as a job of its own, with the fold's rounds moved to the held-out end. */
TEST(cross_validation_scores_each_count_on_ten_folds) {
  const char *model =
      HEAD TARGET("a * w + b") "parameters: [a, b]\nnoise: {structure: hc4}\nestimators: cfgls\n";
  const char *data = linear_data(50, 0.5, 1);
  nashfit_job *whole = make_job(model, data);
  set_key(whole, "forecast.test_fraction", "0");
  const pb_run *run = fit_job(whole, "cpu", 1)->message->run;
  double least = INFINITY;
  for (int iterations = 1; iterations <= 5; iterations++) {
    double total = 0;
    for (int fold = 0; fold < 10; fold++) {
      const char *begin = strstr(data, FORMAT("\n%d,", 5 * fold)) + 1;
      const char *end =
          fold < 9 ? strstr(data, FORMAT("\n%d,", 5 * fold + 5)) + 1 : data + strlen(data);
      nashfit_job *job = make_job(
          model, FORMAT("%.*s%s%.*s", (int)(begin - data), data, end, (int)(end - begin), begin));
      set_key(job, "forecast.test_fraction", "0.1");
      set_key(job, "format.order", "file");
      set_key(job, "noise.iterations", FORMAT("%d", iterations));
      set_key(job, "bootstrap.replicates", "0");
      total += 10 * pow(metric_of(fit_job(job, "cpu", 1), "cfgls", "(all)")->rmse, 2);
    }
    ASSERT_NEAR(run->iteration_errors[iterations - 1], total, 1e-9 * total);
    least = fmin(least, total);
  }
  ASSERT_NEAR(run->iteration_errors[run->iterations - 1], least, 1e-9 * least);
}

TEST(converge_stops_at_a_fixed_point) {
  nashfit_job *job = make_job(
      HEAD TARGET("a * w + b") "parameters: [a, b]\nnoise: {structure: hc4, iterations: converge}",
      linear_data(80, 0.3, 1));
  const nashfit_result *converged = fit_job(job, "cpu", 1);
  ck_assert_uint_gt(converged->message->run->iterations, 5);
  set_key(job, "noise.iterations", FORMAT("%u", converged->message->run->iterations + 5));
  ASSERT_NEAR(value_of(fit_job(job, "cpu", 1), "b", "cfgls", "a"),
              value_of(converged, "b", "cfgls", "a"), 1e-8);
  ck_assert_str_eq(estimate_of(converged, "b", "cfgls", "a")->status, "ok");
}

/* For a mean, the wild bootstrap's variance is the sum of squared cluster totals over n². */
LOOP_TEST(standard_errors_follow_the_clusters, 4) {
  static const char *const weights[] = {"rademacher", "webb", "mammen", "normal"};
  const char *data = linear_data(300, 0.5, 1);
  nashfit_job *job = make_job(
      "columns: {round: round, player: player, cluster: month}\n" TARGET(
          "b") "parameters: b\nforecast: {test_fraction: 0}\nbootstrap: {replicates: 40000}",
      data);
  set_key(job, "bootstrap.weights", weights[_i]);
  const pb_estimate *row = estimate_of(fit_job(job, "cpu", 1), "a", "cfgls", "b");
  nf_table table = parse_table(data);
  double variance = 0;
  for (size_t month = 0; month < 30; month++) {
    double total = 0;
    for (size_t k = 0; k < 10; k++) total += number(&table, 20 * month + 2 * k, "x") - row->value;
    variance += pow(total / 300, 2);
  }
  ASSERT_NEAR(row->std_error / sqrt(variance), 1, 0.015);
}

TEST(ensembles_follow_from_the_replicates) {
  const char *data = linear_data(60, 0.5, 1);
  const nashfit_result *result = fit(
      HEAD TARGET(
          "b") "parameters: b\nnoise: {structure: hc4, iterations: 3}\nforecast: {test_fraction: "
               "0}",
      data);
  const double *replicates = (const double *)result->message->replicates[0]->values.data;
  const double ols[] = {value_of(result, "a", "cols", "b"), value_of(result, "b", "cols", "b")};
  const pb_estimate *bagging = estimate_of(result, "a", "bagging", "b");
  double best = value_of(result, "a", "cfgls", "b");
  double least = hypot(best - ols[0], value_of(result, "b", "cfgls", "b") - ols[1]);
  double sum = 0, squares = 0;
  int below = 0, above = 0;
  for (const double *pair = replicates; pair < replicates + 400; pair += 2) {
    sum += pair[0];
    squares += pow(pair[0] - bagging->value, 2);
    below += pair[0] < bagging->lower;
    above += pair[0] > bagging->upper;
    double distance = hypot(pair[0] - ols[0], pair[1] - ols[1]);
    if (distance < least) best = pair[0];
    least = fmin(least, distance);
  }
  ASSERT_NEAR(bagging->value, sum / 200, 1e-13);
  ASSERT_NEAR(bagging->std_error, sqrt(squares / 200), 1e-13);
  ASSERT_NEAR(bagging->bias, bagging->value - value_of(result, "a", "cfgls", "b"), 0);
  ck_assert(below == 5 && above == 5);
  ASSERT_NEAR(value_of(result, "a", "bumping", "b"), best, 0);
}

TEST(overrides_and_pools_shape_the_blocks) {
  const char *data = linear_data(100, 0.1, 1);
  const nashfit_result *result = fit(HEAD TARGET("a * w + b") "parameters: [a, b]\nrestrictions: b + c <= 0.5\nplayers:\n"
                                     "- {name: b, parameters: [{name: a, max: 1}, c], utility: x * (a * w + b + c * v) - x^2 / 2}", data);
  ASSERT_NEAR(value_of(result, "a", "cols", "a"), 2, 0.1);
  ASSERT_NEAR(value_of(result, "b", "cols", "a"), 1, 0);
  ASSERT_NEAR(value_of(result, "b", "cols", "b") + value_of(result, "b", "cols", "c"), 0.5, 1e-12);
  const nashfit_result *pooled =
      fit("columns: {round: round, player: player, pool: team}\n" TARGET(
              "b") "parameters: b\nforecast: {test_fraction: 0}",
          "round,player,team,x\n1,p,red,1\n1,q,red,2\n2,p,red,6\n2,r,blue,7\n");
  ASSERT_NEAR(value_of(pooled, "red", "cols", "b"), 3, 1e-14);
  ASSERT_NEAR(value_of(pooled, "blue", "cols", "b"), 7, 1e-14);
}
