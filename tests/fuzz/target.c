#include "tests/fuzz/target.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/unicode.h"

enum { MOST_REPORTS = 60 };

bool fuzz_accepts(nashfit_code code, const nashfit_error *error) {
  if (code == NASHFIT_OK) return true;
  size_t length = strlen(error->message);
  if (code == NASHFIT_FAILED || length == 0 || nf_utf8_prefix(error->message, length) != length) {
    (void)fprintf(stderr, "not a clear refusal: %s\n", error->message);
    abort();
  }
  return false;
}

void fuzz_result(const nashfit_result *result) {
  static const char *const files[] = {"estimates.csv",    "forecasts.csv", "metrics.csv",
                                      "correlations.csv", "regret.csv",    "report.html",
                                      "result.json",      "tests.csv"};
  nashfit_error error;
  char *text = NULL;
  for (size_t i = 0; i < sizeof files / sizeof *files; i++) {
    (void)fuzz_accepts(nashfit_result_file(result, files[i], &text, NULL, &error), &error);
    nashfit_free(text);
  }
  (void)fuzz_accepts(nashfit_result_summary(result, &text, &error), &error);
  nashfit_free(text);
  nashfit_options options = NASHFIT_OPTIONS_INIT;
  options.threads = 1;
  (void)fuzz_accepts(
      nashfit_forecast(result, &(nashfit_file){"data", FUZZ_DATA, sizeof FUZZ_DATA - 1}, NULL,
                       &options, &text, &error),
      &error);
  nashfit_free(text);
}

static int cancel_in_time(void *reports, const char *stage, size_t done, size_t total) {
  (void)stage;
  (void)done;
  (void)total;
  return ++*(int *)reports > MOST_REPORTS;
}

void fuzz_job(nashfit_job *job) {
  static const char *const economies[][2] = {
      {"bootstrap.replicates", "3"}, {"noise.iterations", "1"}, {"boosting.max_steps", "20"}};
  nashfit_error error;
  char *description = NULL;
  nashfit_result *result = NULL;
  int reports = 0;
  nashfit_options options = {sizeof options, "cpu", 1, 0, cancel_in_time, &reports};
  bool sound = fuzz_accepts(nashfit_job_check(job, &description, &error), &error);
  for (size_t i = 0; sound && i < sizeof economies / sizeof *economies; i++) {
    sound = fuzz_accepts(nashfit_job_set(job, economies[i][0], economies[i][1], &error), &error);
  }
  if (sound && fuzz_accepts(nashfit_fit(job, &options, &result, &error), &error))
    fuzz_result(result);
  nashfit_result_free(result);
  nashfit_free(description);
  nashfit_job_free(job);
}

void fuzz_texts(const void *model, size_t model_size, const void *data, size_t data_size) {
  nashfit_error error;
  nashfit_job *job = NULL;
  if (fuzz_accepts(nashfit_job_create(&(nashfit_file){"model", model, model_size},
                                      &(nashfit_file){"data", data, data_size}, &job, &error),
                   &error)) {
    static const char links[] = "player,neighbour,weight\na,b,1\nb,a,2\n";
    if (memmem(model, model_size, "neighbours", 10))
      (void)nashfit_job_set_network(job, &(nashfit_file){"links", links, sizeof links - 1}, &error);
    fuzz_job(job);
  }
}
