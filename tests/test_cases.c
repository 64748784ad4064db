/* The simulated games with independently computed answers, on the tuned path. */
#include "tests/support/expected.h"
#include "tests/support/support.h"

#define CASES SOURCE_DIR "/tests/cases/"

static const char *const cases[] = {"duopoly", "duopoly-identified", "lighting", "market"};

static nashfit_job *case_job(const char *name) {
  return read_job(FORMAT(CASES "%s/model.yaml", name), FORMAT(CASES "%s/data.csv", name));
}

LOOP_TEST(matches_the_expected_files, COUNT(cases)) {
  assert_matches_expected(FORMAT(CASES "%s", cases[_i]), "data.csv", "cpu");
}

LOOP_TEST(threads_do_not_change_a_byte, COUNT(cases)) {
  static const char *const files[] = {"estimates.csv", "forecasts.csv", "metrics.csv",
                                      "correlations.csv", "regret.csv"};
  nashfit_job *job = case_job(cases[_i]);
  set_key(job, "bootstrap.replicates", "333");
  set_key(job, "estimators",
          "[cols, cfgls, bagging, bumping, boosting, correlated_cfgls, iv, match, best]");
  set_key(job, "noise.iterations", _i % 2 ? "cv" : "2");
  const nashfit_result *one = fit_job(job, "cpu", 1);
  for (int threads = 2; threads <= 5; threads += 3) {
    const nashfit_result *several = fit_job(job, "cpu", threads);
    for (int i = 0; i < COUNT(files); i++)
      ck_assert(strcmp(file_of(one, files[i]), file_of(several, files[i])) == 0);
  }
}

/* Both firms get one equation. Only where it pushes both prices strictly against their bound of 0
 * is the equilibrium a single point. */
TEST(the_papers_duopoly_has_no_isolated_equilibrium) {
  nashfit_job *job = case_job("duopoly");
  set_key(job, "estimators", "cols");
  const nashfit_result *result = fit_job(job, "cpu", 1);
  const pb_forecast_series *series = series_of(result, "cols");
  nf_table data = parse_table(read_text(CASES "duopoly/data.csv"));
  double base = value_of(result, "north", "cols", "base");
  ck_assert_uint_eq(series->n_status, 240);
  size_t corners = 0;
  for (size_t i = 0; i < series->n_status; i++) {
    bool corner = base + 1.5 * number(&data, 960 + i, "xi") < 0;
    ck_assert_str_eq(series->status[i], corner ? "ok" : "not_isolated");
    corners += corner;
  }
  ck_assert_uint_eq(corners, 6);
  ASSERT_CONTAINS(warnings_of(result), "not_isolated");
}

/* Pins each parameter to its true value, so that the forecast is the true game's. */
LOOP_TEST(the_true_parameters_give_the_floor_error, COUNT(cases)) {
  nf_table truth = parse_table(read_text(FORMAT(CASES "%s/truth.csv", cases[_i])));
  nf_text *players = new_text();
  for (size_t row = 0; row < truth.rows; row++) {
    nf_text_printf(players, "- name: %s\n  parameters:\n", cell(&truth, row, "player"));
    for (size_t column = 1; column < truth.columns; column++) {
      const char *value = nf_table_cell(&truth, row, column);
      nf_text_printf(players, "  - {name: %s, min: %s, max: %s}\n", nf_table_header(&truth, column),
                     value, value);
    }
  }
  nashfit_job *job = case_job(cases[_i]);
  set_key(job, "players", players->bytes);
  set_key(job, "estimators", "cols");
  nf_table errors = parse_table(read_text(FORMAT(CASES "%s/expected-rmse.csv", cases[_i])));
  double rmse = number(&errors, errors.rows - 1, "rmse");
  ASSERT_NEAR(metric_of(fit_job(job, "cpu", 1), "cols", "(all)")->rmse, rmse, 1e-6 * (1 + rmse));
}
