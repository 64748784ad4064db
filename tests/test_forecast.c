/* Equilibria, their checks, the baselines and the metrics. */
#include "tests/support/support.h"

/* The parameter `one` is pinned, so the estimated game is the written one. The last round is held
 * out. */
static const nashfit_result *play(const char *decisions, const char *utility, const char *extra,
                                  const char *data) {
  return fit(FORMAT("columns: {round: r, player: p}\ndecisions: %s\nparameters: {name: one, min: "
                    "1, max: 1}\nconcave: false\n"
                    "estimators: cols\nforecast: {test_fraction: 0.5}\nutility: one * (%s)\n%s",
                    decisions, utility, extra),
             data);
}

static void assert_forecast(const nashfit_result *result, const char *status,
                            const double *expected, size_t count) {
  const pb_forecast_series *series = series_of(result, "cols");
  ck_assert_uint_eq(series->n_forecast, count);
  for (size_t i = 0; i < count; i++) {
    ck_assert_str_eq(series->status[i], status);
    if (expected) ASSERT_NEAR(series->forecast[i], expected[i], 1e-10 * (1 + fabs(expected[i])));
  }
}

static const char pair[] = "r,p,x,y,s\n1,a,1,1,-2\n1,b,1,1,2\n2,a,0.5,1,-2\n2,b,0.5,1,2\n";

TEST(solves_a_game_where_best_responses_diverge) {
  assert_forecast(play("x", "x * (1 + s * others_sum(x)) - x^2 / 2", "", pair), "ok",
                  (double[]){-0.2, 0.6}, 2);
}

TEST(respects_bounds) {
  assert_forecast(
      play("{name: x, min: 0, max: 5}", "x * (1 + s * others_sum(x)) - x^2 / 2", "", pair), "ok",
      (double[]){0, 1}, 2);
}

TEST(finds_the_corner_of_an_unstable_game) {
  assert_forecast(
      play("{name: x, min: 0, max: 5}", "x * (1 + 1.01 * others_sum(x)) - x^2 / 2", "", pair), "ok",
      (double[]){5, 5}, 2);
}

TEST(solves_linear_utilities) {
  assert_forecast(play("{name: x, min: 0, max: 5}", "s * x", "", pair), "ok", (double[]){0, 5}, 2);
}

TEST(solves_a_contest_from_far_away) { /* x = prize·(n − 1)/n² */
  assert_forecast(play("{name: x, min: 0}", "0.01 * x / sum(x) - x", "", pair), "ok",
                  (double[]){0.0025, 0.0025}, 2);
  assert_forecast(play("x", "0.001 * log(x) - x", "", pair), "ok", (double[]){0.001, 0.001}, 2);
}

TEST(solves_two_decisions_under_a_budget) {
  assert_forecast(play("[{name: x, min: 0}, {name: y, min: 0}]", "log(x) + 3 * log(y)",
                       "constraints: x + 2 * y <= 8", pair),
                  "ok", (double[]){2, 3, 2, 3}, 4);
  assert_forecast(play("[x, y]", "3 * x + 4 * y", "constraints: x^2 + y^2 <= 25", pair), "ok",
                  (double[]){3, 4, 3, 4}, 4);
}

TEST(reports_what_fails) {
  assert_forecast(play("x", "-(mean(x) - x)^2", "", pair), "not_isolated", NULL, 2);
  assert_forecast(play("x", "x^2 - x", "", pair), "not_maximum", (double[]){0.5, 0.5}, 2);
  assert_forecast(play("x", "x * (1 + others_sum(x)) - x^2 / 2", "", pair), "not_converged", NULL,
                  2);
  assert_forecast(play("{name: x, min: 0}", "log(x)", "", pair), "not_converged", NULL, 2);
}

/* Enough players for the low-rank solver. Cournot: q = (a − c_i − Q) for those who produce. */
LOOP_TEST(solves_large_games_with_entry, 3) {
  enum { PLAYERS = 700 };
  size_t players = (size_t[]){9, 60, PLAYERS}[_i];
  double cost[PLAYERS];
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x,c\n");
  for (size_t i = 0; i < players; i++) {
    cost[i] = uniform(1, 9);
    nf_text_printf(data, "1,p%zu,1,1\n2,p%zu,1,%.17g\n", i, i, cost[i]);
  }
  const pb_forecast_series *series =
      series_of(play("{name: x, min: 0}", "x * (10 - sum(x) - c)", "", data->bytes), "cols");
  double total = 0;
  for (size_t i = 0; i < players; i++) total += series->forecast[i];
  for (size_t i = 0; i < players; i++) {
    ck_assert_str_eq(series->status[i], "ok");
    ASSERT_NEAR(series->forecast[i], fmax(0, 10 - cost[i] - total), 1e-9);
  }
  assert_forecast(play("x", "-(mean(x) - x)^2", "", data->bytes), "not_isolated", NULL, players);
}

TEST(fixed_rows_count_for_the_others_and_metrics_follow_their_definitions) {
  const nashfit_result *result = fit(
      "columns: {round: r, player: p, fixed: f}\ndecisions: x\nparameters: {name: t, min: 1, max: "
      "1}\n"
      "utility: t * x * others_mean(x) - x^2\nestimators: cols\nforecast: {test_fraction: 0.4}",
      "r,p,x,f\n1,a,1,0\n1,b,2,0\n2,a,4,0\n2,b,9,1\n3,a,4,0\n3,b,6,0\n4,a,3,0\n4,b,8,1\n5,b,1,0\n");
  ASSERT_CONTAINS(file_of(result, "forecasts.csv"),
                  "\n4,a,x,cols,3,4,ok,,\n5,b,x,cols,1,0,ok,,\n4,a,x,last,3,4,ok,,\n5,b,x,last,1,6,"
                  "ok,,\n4,a,x,mean,3,3,ok,,\n5,b,x,mean,1,4,ok,,\n");
  ASSERT_NEAR(metric_of(result, "last", "(all)")->rmse, sqrt(13), 1e-14);
  ASSERT_NEAR(metric_of(result, "last", "(all)")->mase, 3 / (7.0 / 3), 1e-14);
  ASSERT_NEAR(metric_of(result, "last", "a")->mase, 1 / 1.5, 1e-14);
  ASSERT_NEAR(metric_of(result, "last", "(average)")->mae, (0.5 + 5) / 2, 1e-14);
  ASSERT_NEAR(metric_of(result, "last", "(average)")->mase, 2.75 / 3.25, 1e-14);
}

TEST(rounds_follow_the_time_column_and_first_rows_lack_a_lag) {
  const nashfit_result *result =
      fit("columns: {round: day, player: p, time: day}\ndecisions: x\nparameters: t\n"
          "utility: t * x * lag(x) - x^2 / 2\nestimators: cols\nforecast: {test_fraction: 0.25}",
          "day,p,x\n2020-03-01,a,7\n2020-01-01,a,2\n2019-12-01,a,1\n2020-02-01,a,4\n");
  ASSERT_NEAR(value_of(result, "a", "cols", "t"), 2, 1e-14);
  ASSERT_NEAR(series_of(result, "cols")->forecast[0], 8, 1e-13);
  ASSERT_CONTAINS(warnings_of(result), "1 row had no earlier row");
}
