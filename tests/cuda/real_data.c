/* Other people's data, through the plug-in's sources in the simulator. */
#include "api/fit.h"
#include "engine/engine.h"
#include "kernels/cuda/plugin.h"
#include "tests/cuda/simulator/simulator.h"
#include "tests/support/expected.h"
#include "tests/support/support.h"

__attribute__((constructor)) static void need_data(void) {
  skip_without(REAL_DATA "/fuel/weekly.csv");
}

LOOP_TEST(matches_the_expected_files, 2) {
  const char *folder = _i ? REAL_DATA "/fuel" : REAL_DATA "/public-goods";
  const nashfit_job *job = expected_job(folder, _i ? "weekly.csv" : "control.csv");
  sim_reset();
  nf_engine engine = {.backend = nashfit_cuda_backend(NF_PLUGIN_VERSION)};
  nashfit_options options = NASHFIT_OPTIONS_INIT;
  options.threads = 1;
  nashfit_result *result = NULL;
  nf_error error;
  ck_assert_msg(nf_job_run(job->message, NULL, &options, &engine, &result, &error), "%s",
                error.message);
  ck_assert_str_eq(result->message->run->backend, "cuda");
  assert_result_is_expected(folder, hold_result(result));
}
