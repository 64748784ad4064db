#include "cli/inputs.h"

#include <stdio.h>
#include <string.h>

#include "base/confidence.h"
#include "base/file.h"
#include "base/limits.h"
#include "estimators/table.h"

const nf_option nf_model_options[] = {
    {"estimators", "A,B", "the estimators to report, such as cols,bagging"},
    {"replicates", "N", "bootstrap replicates (default: the model's, or 2000)"},
    {"seed", "S", "the bootstrap's seed (default: the model's, or 1)"},
    {"confidence", "SHARE", "of the intervals (default: the model's, or 0.95)"},
    {"network", "FILE", "the table of links, for neighbours_sum and neighbours_mean"},
    {"with", "KEY=VALUE", "replace a key of the model, such as noise.structure=hc4"},
    {0}};

const nf_option nf_run_options[] = {
    {"threads", "T", "CPU threads (default: every core)"},
    {"backend", "NAME", "auto (the default), cpu, cuda or reference"},
    {"device", "N", "which CUDA card (default: 0)"},
    {0}};

const char *const *nf_option_list(const nf_arguments *arguments, const char *name,
                                  nf_arena *arena) {
  const char **items = NF_NEW(arena, const char *, arguments->option_count + 1);
  size_t next = 0;
  for (size_t i = 0; items && (i == 0 || items[i - 1]); i++)
    items[i] = nf_option_next(arguments, name, &next);
  return items;
}

bool nf_option_pairs(const nf_arguments *arguments, const char *name, nf_arena *arena,
                     nf_pairs *pairs, nf_error *error) {
  return nf_split_pairs(nf_option_list(arguments, name, arena), arena, pairs, error);
}

/* Checked here, so that a misspelling is not blamed on the model file. */
static bool set_estimators(nashfit_job *job, const char *list, nf_error *error) {
  char names[512];
  char yaml[sizeof names + 2];
  (void)snprintf(names, sizeof names, "%s", list);
  (void)snprintf(yaml, sizeof yaml, "[%s]", names);
  char *rest = NULL;
  const char *name = strtok_r(names, ", ", &rest);
  if (!name) return nf_reject(error, "--estimators needs at least one name");
  for (; name; name = strtok_r(NULL, ", ", &rest)) {
    if (!nf_estimator_named(name, &(nf_source){"--estimators", NULL}, nf_place_at("%s", ""), error))
      return false;
  }
  return nashfit_job_set(job, "estimators", yaml, error) == NASHFIT_OK;
}

bool nf_read_confidence(const nf_arguments *arguments, double *confidence, nf_error *error) {
  const char *text = nf_option_value(arguments, "confidence");
  return !text || (nf_parse_number(text, confidence) && nf_is_confidence(*confidence)) ||
         nf_reject(error, "--confidence " NF_CONFIDENCE_RANGE);
}

bool nf_apply_network(const nf_arguments *arguments, nashfit_job *job, nf_error *error) {
  const char *path = nf_option_value(arguments, "network");
  nf_arena scratch = {0};
  nashfit_file links;
  bool ok = !path || (nf_file_read(path, NF_MAX_DATA_BYTES, &scratch, &links, error) &&
                      nashfit_job_set_network(job, &links, error) == NASHFIT_OK);
  nf_arena_free(&scratch);
  return ok;
}

bool nf_apply_model_options(const nf_arguments *arguments, nashfit_job *job, nf_error *error) {
  nf_pairs changes;
  if (!nf_option_pairs(arguments, "with", &job->arena, &changes, error)) return false;
  for (size_t i = 0; i < changes.count; i++) {
    if (nashfit_job_set(job, changes.items[i].name, changes.items[i].text, error) != NASHFIT_OK)
      return false;
  }
  const char *estimators = nf_option_value(arguments, "estimators");
  const char *replicates = nf_option_value(arguments, "replicates");
  const char *seed = nf_option_value(arguments, "seed");
  const char *confidence = nf_option_value(arguments, "confidence");
  return nf_apply_network(arguments, job, error) &&
         nf_read_confidence(arguments, &(double){0}, error) &&
         (!confidence || nashfit_job_set(job, "confidence", confidence, error) == NASHFIT_OK) &&
         (!estimators || set_estimators(job, estimators, error)) &&
         (!replicates ||
          nashfit_job_set(job, "bootstrap.replicates", replicates, error) == NASHFIT_OK) &&
         (!seed || nashfit_job_set(job, "bootstrap.seed", seed, error) == NASHFIT_OK);
}

bool nf_read_job(const nf_arguments *arguments, nashfit_job **job, nf_error *error) {
  char *const *paths = arguments->operands;
  if (arguments->operand_count > 1) {
    if (nashfit_job_read(paths[0], paths[1], job, error) != NASHFIT_OK) return false;
  } else if (nashfit_job_load(paths[0], job, error) != NASHFIT_OK) {
    if (error->code == NASHFIT_BAD_INPUT)
      nf_error_append(error, " (give MODEL and DATA, or one file from `nashfit pack`)");
    return false;
  }
  return nf_apply_model_options(arguments, *job, error);
}

bool nf_read_run_options(const nf_arguments *arguments, nashfit_options *options, nf_error *error) {
  *options = (nashfit_options)NASHFIT_OPTIONS_INIT;
  options->backend = nf_option_value(arguments, "backend");
  return nf_option_integer(arguments, "threads", 0, NF_MAX_THREADS, &options->threads, error) &&
         nf_option_integer(arguments, "device", 0, 255, &options->device, error);
}
