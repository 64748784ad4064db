/* Other people's data, which is read where it lies. */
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
