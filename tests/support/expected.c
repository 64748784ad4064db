#include "tests/support/expected.h"

#include "tests/support/support.h"

nashfit_job *expected_job(const char *folder, const char *data) {
  nashfit_job *job = read_job(FORMAT("%s/model.yaml", folder), FORMAT("%s/%s", folder, data));
  set_key(job, "bootstrap.replicates", "4000");
  set_key(job, "estimators", "[cols, cfgls, bagging, boosting]");
  return job;
}

void assert_matches_expected(const char *folder, const char *data, const char *backend) {
  assert_result_is_expected(folder, fit_job(expected_job(folder, data), backend, 1));
}

void assert_result_is_expected(const char *folder, const nashfit_result *result) {
  nf_table expected = parse_table(read_text(FORMAT("%s/expected.csv", folder)));
  ck_assert_uint_eq(expected.rows, result->message->n_estimates);
  for (size_t i = 0; i < expected.rows; i++) {
    const pb_estimate *row =
        estimate_of(result, cell(&expected, i, "player"), cell(&expected, i, "estimator"),
                    cell(&expected, i, "parameter"));
    double value = number(&expected, i, "value");
    if (strcmp(row->estimator, "bagging") == 0) { /* from another random stream */
      double std_error = number(&expected, i, "std_error");
      ASSERT_NEAR(NF_OR_NAN(row, value), value, 0.12 * std_error);
      ASSERT_NEAR(NF_OR_NAN(row, std_error), std_error, 0.08 * std_error);
    } else {
      ASSERT_NEAR(NF_OR_NAN(row, value), value, 1e-6 * (1 + fabs(value)));
    }
  }
  nf_table errors = parse_table(read_text(FORMAT("%s/expected-rmse.csv", folder)));
  for (size_t i = 0; i < errors.rows; i++) {
    if (strcmp(cell(&errors, i, "estimator"), "truth") == 0) continue;
    double rmse = number(&errors, i, "rmse");
    ASSERT_NEAR(metric_of(result, cell(&errors, i, "estimator"), "(all)")->rmse, rmse,
                1e-6 * (1 + rmse));
  }
}
