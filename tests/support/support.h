/* What the tests share. Each test runs in its own process, and what it gets here is freed for it.
 */
#ifndef NF_TESTS_SUPPORT_H
#define NF_TESTS_SUPPORT_H

#include <check.h>
#include <math.h>
#include <string.h>

#include "api/job.h"
#include "api/result.h"
#include "fit/inputs.h"
#include "sheet/table.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

/* Defines a test and adds it to the file's suite. A loop test runs for _i = 0..count−1. */
#define LOOP_TEST(name, count)                                     \
  static const TTest *name##_address(void);                        \
  __attribute__((constructor)) static void name##_register(void) { \
    register_test(name##_address(), count);                        \
  }                                                                \
  static void name(int _i __attribute__((unused)));                \
  static const TTest *name##_address(void) {                       \
    static const TTest test = {#name, name, __FILE__, __LINE__};   \
    return &test;                                                  \
  }                                                                \
  static void name(int _i __attribute__((unused)))
#define TEST(name) LOOP_TEST(name, 1)

void register_test(const TTest *test, int count);
/* Makes the whole file show as skipped unless `path` can be read. Call it from a constructor. */
void skip_without(const char *path);

/* Fails on NaN. */
#define ASSERT_NEAR(actual, expected, tolerance) \
  assert_near(actual, expected, tolerance, #actual, __FILE__, __LINE__)
#define ASSERT_CONTAINS(text, part) assert_contains(text, part, __FILE__, __LINE__)
void assert_near(double actual, double expected, double tolerance, const char *what,
                 const char *file, int line);
void assert_contains(const char *text, const char *part, const char *file, int line);

nf_arena *test_arena(void);
#define FORMAT(...) nf_arena_printf(test_arena(), __VA_ARGS__)
nf_text *new_text(void);

/* A seeded stream, the same in every run. */
void seed_random(uint64_t seed);
double uniform(double low, double high);
double normal(void);

/* Files live in a folder of the test's own. */
const char *scratch_path(const char *name);
const char *write_file(const char *name, const char *content);
nashfit_file read_file(const char *path);
const char *read_text(const char *path);

nashfit_job *make_job(const char *model, const char *data);
nashfit_job *read_job(const char *model_path, const char *data_path);
void set_key(nashfit_job *job, const char *key, const char *value);
nashfit_result *fit_job(const nashfit_job *job, const char *backend, int threads);
nashfit_result *fit(const char *model, const char *data);
/* The message of a job that must be refused as bad input. */
const char *rejection(const char *model, const char *data);

/* A job's panel, game and rows. */
nf_inputs *inputs_of(const char *model, const char *data);
nashfit_result *hold_result(nashfit_result *result);
void free_jobs_and_results(void);

const pb_estimate *estimate_of(const nashfit_result *result, const char *player,
                               const char *estimator, const char *parameter);
double value_of(const nashfit_result *result, const char *player, const char *estimator,
                const char *parameter);
const pb_metric *metric_of(const nashfit_result *result, const char *estimator, const char *player);
const pb_forecast_series *series_of(const nashfit_result *result, const char *estimator);
const char *file_of(const nashfit_result *result, const char *name);
const char *warnings_of(const nashfit_result *result);

nf_table parse_table(const char *text);
const char *cell(const nf_table *table, size_t row, const char *column);
double number(const nf_table *table, size_t row, const char *column);

typedef struct {
  int status;
  const char *out, *err;
} outcome;

/* A shell command, run in the scratch folder with the built programs on its path. */
outcome shell(const char *command);
/* The output of one that must succeed. */
const char *output_of(const char *command);

#endif
