/* The files of the output folder. */
#include "report/folder.h"

#include <limits.h>
#include <omp.h>
#include <string.h>
#include <unistd.h>

#include "api/result.h"
#include "base/limits.h"
#include "base/output.h"
#include "kernels/common/shared.h"
#include "message/csv.h"
#include "message/json_write.h"
#include "report/report.h"

static void write_estimates(const void *subject, nf_text *out) {
  const pb_result *result = subject;
  nf_csv_messages(NF_TYPE(estimate), (void *const *)result->estimates, result->n_estimates, out);
}

static void write_metrics(const void *subject, nf_text *out) {
  const pb_result *result = subject;
  nf_csv_messages(NF_TYPE(metric), (void *const *)result->metrics, result->n_metrics, out);
}

static void write_regrets(const void *subject, nf_text *out) {
  const pb_result *result = subject;
  nf_csv_messages(NF_TYPE(regret), (void *const *)result->regrets, result->n_regrets, out);
}

static void write_tests(const void *subject, nf_text *out) {
  const pb_result *result = subject;
  nf_csv_messages(NF_TYPE(test), (void *const *)result->tests, result->n_tests, out);
}

static void write_quantities(const void *subject, nf_text *out) {
  const pb_result *result = subject;
  nf_csv_messages(NF_TYPE(quantity), (void *const *)result->quantities, result->n_quantities, out);
}

static void write_ties(const void *subject, nf_text *out) {
  const pb_result *result = subject;
  nf_csv_messages(NF_TYPE(tie), (void *const *)result->ties, result->n_ties, out);
}

static void write_forecasts(const void *subject, nf_text *out) {
  nf_csv_forecasts(((const pb_result *)subject)->forecasts, out);
}

static void write_correlations(const void *subject, nf_text *out) {
  const pb_correlations *table = ((const pb_result *)subject)->correlations;
  nf_text_add(out, "player,other,covariance,correlation\n");
  for (size_t i = 0; table && i < table->n_covariance; i++) {
    nf_csv_text(table->player[i / table->n_player], ',', out);
    nf_csv_text(table->player[i % table->n_player], ',', out);
    nf_csv_number(table->covariance[i], ',', out);
    nf_csv_number(table->correlation[i], '\n', out);
  }
}

/* The first marks a folder as ours. A brief folder lacks the last two. */
static const nf_folder_entry files[] = {
    {"result.pb", nf_message_pack},
    {"estimates.csv", write_estimates},
    {"forecasts.csv", write_forecasts},
    {"metrics.csv", write_metrics},
    {"correlations.csv", write_correlations},
    {"regret.csv", write_regrets},
    {"tests.csv", write_tests},
    {"quantities.csv", write_quantities},
    {"coalitions.csv", write_ties},
    {"result.json", nf_json_write},
    {"report.html", nf_write_report},
};

enum { FILES = sizeof files / sizeof *files, BRIEF_FILES = FILES - 2 };

bool nf_output_folder_usable(const char *folder, nf_error *error) {
  return nf_folder_usable(folder, files, FILES, error);
}

bool nf_output_folder_is_full(const char *folder) {
  char path[PATH_MAX];
  for (size_t i = BRIEF_FILES; i < FILES; i++) {
    int length = snprintf(path, sizeof path, "%s/%s", folder, files[i].name);
    if (length < 0 || (size_t)length >= sizeof path || access(path, F_OK) != 0) return false;
  }
  return true;
}

static bool save(const nashfit_result *result, const char *folder, size_t written,
                 nf_error *error) {
  /* Packed, it is a few times its size in memory at most. */
  if (result->arena.used > NF_MAX_MESSAGE_BYTES / 16 &&
      protobuf_c_message_get_packed_size(&result->message->base) > NF_MAX_MESSAGE_BYTES)
    return nf_reject(error,
                     "the result passes protobuf's limit of 2 GiB, and could not be read "
                     "again; " NF_SMALLER_RESULT);
  /* As many threads as the fit was given. */
  size_t threads =
      nf_smaller(result->message->run->threads, nf_smaller(written, (size_t)omp_get_max_threads()));
  return nf_folder_write(folder, files, FILES, written, result->message, threads ? (int)threads : 1,
                         error);
}

bool nf_result_save_brief(const nashfit_result *result, const char *folder, nf_error *error) {
  return save(result, folder, BRIEF_FILES, error);
}

nashfit_code nashfit_result_save(const nashfit_result *result, const char *folder,
                                 nashfit_error *error) {
  nf_error failure;
  return nf_finish(save(result, folder, FILES, &failure), &failure, error);
}

nashfit_code nashfit_result_file(const nashfit_result *result, const char *name, char **bytes,
                                 size_t *size, nashfit_error *error) {
  nf_error failure;
  *bytes = NULL;
  for (size_t i = 0; i < FILES; i++) {
    if (strcmp(name, files[i].name) != 0) continue;
    nf_text out = {0};
    files[i].write(result->message, &out);
    return nf_finish(nf_text_release(&out, bytes, size, &failure), &failure, error);
  }
  return nf_finish(nf_reject(&failure, "a result has no file '%.60s'", name), &failure, error);
}
