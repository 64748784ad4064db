/* program MODEL DATA: fits, asks a what-if and makes a mistake, with this release's header. */
#include <stdio.h>

#include <nashfit/nashfit.h>

int main(int argc, char **argv) {
  static const char rounds[] = "week,firm,cost,price\n1,north,2,3\n1,south,1,2\n";
  nashfit_error error;
  nashfit_job *job = NULL;
  nashfit_result *result = NULL;
  nashfit_options options = NASHFIT_OPTIONS_INIT;
  nashfit_scenario scenario = NASHFIT_SCENARIO_INIT;
  char *table = NULL;
  options.threads = 1;
  scenario.changes = (const char *[]){"cost+=0", NULL};
  scenario.keep_residuals = 1;
  scenario.replicates = 0;
  if (argc != 3 || nashfit_job_read(argv[1], argv[2], &job, &error) ||
      nashfit_job_set(job, "estimators", "structural", &error) ||
      nashfit_fit(job, &options, &result, &error) ||
      nashfit_forecast(result, &(nashfit_file){"rounds", rounds, sizeof rounds - 1}, &scenario,
                       &options, &table, &error))
    return 1;
  nashfit_estimate estimate;
  for (size_t i = 0; nashfit_result_estimate(result, i, &estimate, &error) == NASHFIT_OK; i++)
    printf("%s = %.4f, %s\n", estimate.parameter, estimate.value, estimate.status);
  printf("%d: %s\n%.21s\n", error.code, error.message, table);
  nashfit_free(table);
  nashfit_result_free(result);
  nashfit_job_free(job);
  return 0;
}
