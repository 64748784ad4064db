/* Jobs and results in one line each. */
#include "base/number.h"
#include "sheet/read.h"
#include "tests/support/support.h"

enum { MOST_HELD = 512 };

static nashfit_job *jobs[MOST_HELD];
static nashfit_result *results[MOST_HELD];
static int job_count, result_count;

void free_jobs_and_results(void) {
  while (job_count > 0) nashfit_job_free(jobs[--job_count]);
  while (result_count > 0) nashfit_result_free(results[--result_count]);
}

static nashfit_job **next_job(void) {
  ck_assert_int_lt(job_count, MOST_HELD);
  return &jobs[job_count++];
}

static nashfit_code create(const char *model, const char *data, nashfit_job **job,
                           nf_error *error) {
  return nashfit_job_create(&(nashfit_file){"model.yaml", model, strlen(model)},
                            &(nashfit_file){"data.csv", data, strlen(data)}, job, error);
}

nashfit_job *make_job(const char *model, const char *data) {
  nf_error error;
  nashfit_job **job = next_job();
  ck_assert_msg(create(model, data, job, &error) == NASHFIT_OK, "%s", error.message);
  return *job;
}

nashfit_job *read_job(const char *model_path, const char *data_path) {
  nf_error error;
  nashfit_job **job = next_job();
  ck_assert_msg(nashfit_job_read(model_path, data_path, job, &error) == NASHFIT_OK, "%s",
                error.message);
  return *job;
}

void set_key(nashfit_job *job, const char *key, const char *value) {
  nf_error error;
  ck_assert_msg(nashfit_job_set(job, key, value, &error) == NASHFIT_OK, "%s", error.message);
}

nashfit_result *fit_job(const nashfit_job *job, const char *backend, int threads) {
  nashfit_options options = NASHFIT_OPTIONS_INIT;
  options.backend = backend;
  options.threads = threads;
  nf_error error;
  nashfit_result *result = NULL;
  ck_assert_msg(nashfit_fit(job, &options, &result, &error) == NASHFIT_OK, "%s", error.message);
  return hold_result(result);
}

nashfit_result *hold_result(nashfit_result *result) {
  ck_assert_int_lt(result_count, MOST_HELD);
  return results[result_count++] = result;
}

nashfit_result *fit(const char *model, const char *data) {
  return fit_job(make_job(model, data), "cpu", 1);
}

const char *rejection(const char *model, const char *data) {
  nf_error error = {NASHFIT_OK, .message = "accepted"};
  nashfit_job **job = next_job();
  nashfit_result *result = NULL;
  if (create(model, data, job, &error) == NASHFIT_OK)
    (void)nashfit_fit(*job, NULL, &result, &error);
  ck_assert_msg(error.code == NASHFIT_BAD_INPUT && !result, "not refused as bad input: %s",
                error.message);
  return FORMAT("%s", error.message);
}

const pb_estimate *estimate_of(const nashfit_result *result, const char *player,
                               const char *estimator, const char *parameter) {
  for (size_t i = 0; i < result->message->n_estimates; i++) {
    const pb_estimate *row = result->message->estimates[i];
    if (strcmp(row->player, player) == 0 && strcmp(row->estimator, estimator) == 0 &&
        strcmp(row->parameter, parameter) == 0)
      return row;
  }
  ck_abort_msg("no %s estimate of %s for %s", estimator, parameter, player);
}

double value_of(const nashfit_result *result, const char *player, const char *estimator,
                const char *parameter) {
  const pb_estimate *row = estimate_of(result, player, estimator, parameter);
  return NF_OR_NAN(row, value);
}

const pb_metric *metric_of(const nashfit_result *result, const char *estimator,
                           const char *player) {
  for (size_t i = result->message->n_metrics; i-- > 0;) {
    const pb_metric *row = result->message->metrics[i];
    if (strcmp(row->player, player) == 0 && strcmp(row->estimator, estimator) == 0) return row;
  }
  ck_abort_msg("no %s metric for %s", estimator, player);
}

const pb_forecast_series *series_of(const nashfit_result *result, const char *estimator) {
  const pb_forecasts *table = result->message->forecasts;
  for (size_t i = 0; i < table->n_series; i++) {
    if (strcmp(table->series[i]->estimator, estimator) == 0) return table->series[i];
  }
  ck_abort_msg("no %s forecasts", estimator);
}

const char *file_of(const nashfit_result *result, const char *name) {
  char *bytes = NULL;
  nf_error error;
  ck_assert_msg(nashfit_result_file(result, name, &bytes, NULL, &error) == NASHFIT_OK, "%s",
                error.message);
  return nf_arena_adopt(test_arena(), bytes);
}

const char *warnings_of(const nashfit_result *result) {
  const char *all = "";
  for (size_t i = 0; nashfit_result_warning(result, i); i++)
    all = FORMAT("%s%s\n", all, nashfit_result_warning(result, i));
  return all;
}

nf_table parse_table(const char *text) {
  nf_table table;
  nf_error error;
  ck_assert_msg(nf_table_read(&(nashfit_file){"table", text, strlen(text)}, (nf_table_wish){0},
                              test_arena(), &table, &error),
                "%s", error.message);
  return table;
}

const char *cell(const nf_table *table, size_t row, const char *column) {
  int found = nf_table_find(table, column);
  if (found < 0 || row >= table->rows) ck_abort_msg("no row %zu in column %s", row, column);
  return nf_table_cell(table, row, (size_t)found);
}

double number(const nf_table *table, size_t row, const char *column) {
  double value = NAN;
  return nf_parse_number(cell(table, row, column), &value) ? value : NAN;
}

nf_inputs *inputs_of(const char *model, const char *data) {
  nf_inputs *inputs = NF_NEW(test_arena(), nf_inputs, 1);
  nf_error error = {0};
  bool ok = nf_inputs_read(make_job(model, data)->message, test_arena(), inputs, &error);
  nf_arena_absorb(test_arena(), &inputs->arena);
  ck_assert_msg(ok, "%s", error.message);
  return inputs;
}
