/* Other people's data, which is read where it lies. */
#include "fit/inputs.h"
#include "tests/support/expected.h"
#include "tests/support/support.h"

__attribute__((constructor)) static void need_data(void) {
  skip_without(REAL_DATA "/fuel/weekly.csv");
}

TEST(fuel_matches_the_expected_files) {
  assert_matches_expected(REAL_DATA "/fuel", "weekly.csv", "cpu");
}

TEST(public_goods_matches_the_expected_files) {
  assert_matches_expected(REAL_DATA "/public-goods", "control.csv", "cpu");
}

static const nashfit_result *fit_example(const char *name, const char *data,
                                         const char *estimators) {
  nashfit_job *job = read_job(FORMAT(SOURCE_DIR "/examples/%s/model.yaml", name),
                              FORMAT(REAL_DATA "/%s/%s", name, data));
  set_key(job, "estimators", estimators);
  return fit_job(job, "cpu", 0);
}

TEST(the_last_baseline_has_its_known_errors) {
  ASSERT_NEAR(metric_of(fit_example("fuel", "weekly.csv", "cols"), "last", "(all)")->rmse, 1.54,
              0.005);
  ASSERT_NEAR(metric_of(fit_example("public-goods", "control.csv", "cols"), "last", "(all)")->rmse,
              7.21, 0.005);
}

#define FUEL_LOG                                                                                  \
  "columns: {player: brand, time: timestamp}\ndecisions: [petrol, diesel]\nparameters: [follow, " \
  "drift]\n"                                                                                      \
  "utility: petrol * (follow * others_mean(petrol) + drift) - petrol^2 / 2 - (diesel - "          \
  "others_mean(diesel))^2\n"

TEST(monday_snapshots_of_the_event_log_are_the_weekly_prices) {
  nashfit_job *job = make_job(
      FUEL_LOG "events: {form: snapshots, every: week, since: 2016-05-02, until: 2025-12-31}",
      read_text(REAL_DATA "/fuel/price-changes.csv"));
  nf_inputs inputs = {0};
  nf_error error;
  ck_assert_msg(nf_inputs_read(job->message, test_arena(), &inputs, &error), "%s", error.message);
  const nf_panel *panel = &inputs.panel;
  nf_table weekly = parse_table(read_text(REAL_DATA "/fuel/weekly.csv"));
  size_t matched = 0;
  for (size_t i = 0; i < weekly.rows; i++) {
    size_t round =
        (size_t)nf_panel_find(panel->round_names, panel->rounds, cell(&weekly, i, "week"));
    ck_assert_uint_lt(round, panel->rounds);
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      if (strcmp(panel->player_names[panel->player[row]], cell(&weekly, i, "brand")) != 0) continue;
      ASSERT_NEAR(panel->columns[0].values[row], number(&weekly, i, "petrol"), 0);
      ASSERT_NEAR(panel->columns[1].values[row], number(&weekly, i, "diesel"), 0);
      matched++;
    }
  }
  ck_assert_uint_eq(matched, weekly.rows);
  ck_assert_uint_eq(panel->rows,
                    weekly.rows + 2); /* weekly.csv leaves out each entrant's first week */
  nf_arena_free(&inputs.arena);
}

TEST(the_dynamic_form_of_the_event_log_fits) {
  nashfit_job *job =
      read_job(SOURCE_DIR "/examples/fuel/events.yaml", REAL_DATA "/fuel/price-changes.csv");
  set_key(job, "bootstrap.replicates", "100");
  const nashfit_result *result = fit_job(job, "cpu", 0);
  ck_assert_uint_gt(result->message->sample->rounds, 2000);
  ck_assert_str_eq(estimate_of(result, "N1", "cfgls", "follow")->status, "ok");
  ck_assert(metric_of(result, "cfgls", "(all)")->rmse <
            metric_of(result, "mean", "(all)")->rmse / 10);
}

TEST(best_beats_or_nears_the_last_baseline) {
  const nashfit_result *goods = fit_example("public-goods", "control.csv", "best");
  ck_assert(metric_of(goods, "best", "(all)")->rmse <=
            0.86 * metric_of(goods, "last", "(all)")->rmse);
  const nashfit_result *fuel = fit_example("fuel", "weekly.csv", "best");
  ck_assert(metric_of(fuel, "best", "(all)")->rmse <= 1.2 * metric_of(fuel, "last", "(all)")->rmse);
}
