#include "cli/fit.h"

#include <malloc.h>
#include <stdio.h>

#include "api/fit.h"
#include "base/file.h"
#include "base/limits.h"
#include "cli/commands.h"
#include "cli/inputs.h"
#include "cli/terminal.h"
#include "report/folder.h"

/* Each stage frees about what the next one needs. Left to itself, malloc would hand that back to
 * the system, and pay for fresh pages again. */
static void reuse_freed_memory(void) {
  (void)mallopt(M_MMAP_THRESHOLD, 32 << 20);
  (void)mallopt(M_TRIM_THRESHOLD, 128 << 20);
}

bool nf_fit_and_deliver(const nf_arguments *arguments, nashfit_options options,
                        const nf_engine *engine, nf_error *error) {
  const char *folder = NULL;
  if (!nf_option_required(arguments, "out", &folder, error) ||
      !nf_output_folder_usable(folder, error))
    return false;
  nf_progress_bar bar = nf_progress_start();
  options.progress = nf_progress_draw;
  options.progress_context = &bar;
  nashfit_job *job = NULL;
  nashfit_result *result = NULL;
  bool ok = nf_read_job(arguments, &job, error);
  reuse_freed_memory();
  ok = ok && nf_job_run(job->message, &job->arena, &options, engine, &result, error);
  nashfit_job_free(job);
  nf_progress_clear(&bar);
  ok = ok && nf_deliver(result, folder, nf_option_value(arguments, "verbose"), error);
  nashfit_result_free(result);
  return ok;
}

static bool run_fit(const nf_arguments *arguments, nf_error *error) {
  nashfit_options options;
  return nf_read_run_options(arguments, &options, error) &&
         nf_fit_and_deliver(arguments, options, NULL, error);
}

static bool run_check(const nf_arguments *arguments, nf_error *error) {
  nashfit_job *job = NULL;
  char *description = NULL;
  bool ok = nf_read_job(arguments, &job, error) &&
            nashfit_job_check(job, &description, error) == NASHFIT_OK;
  if (ok) (void)fputs(description, stdout);
  nashfit_free(description);
  nashfit_job_free(job);
  return ok;
}

static bool run_init(const nf_arguments *arguments, nf_error *error) {
  nf_arena arena = {0};
  nashfit_file data;
  char *model = NULL;
  nashfit_hints hints = {sizeof hints, nf_option_value(arguments, "decision"),
                         nf_option_value(arguments, "player"), nf_option_value(arguments, "round"),
                         nf_option_value(arguments, "sheet")};
  bool ok = nf_file_read(arguments->operands[0], NF_MAX_DATA_BYTES, &arena, &data, error) &&
            nashfit_starting_model_with(&data, &hints, &model, error) == NASHFIT_OK;
  if (ok) (void)fputs(model, stdout);
  nashfit_free(model);
  nf_arena_free(&arena);
  return ok;
}

static bool run_pack(const nf_arguments *arguments, nf_error *error) {
  const char *path = NULL;
  nashfit_job *job = NULL;
  char *description = NULL;
  bool ok = nf_option_required(arguments, "out", &path, error) &&
            nf_read_job(arguments, &job, error) &&
            nashfit_job_check(job, &description, error) == NASHFIT_OK;
  nf_hold_interrupts(true);
  ok = ok && nashfit_job_save(job, path, error) == NASHFIT_OK;
  nf_hold_interrupts(false);
  nashfit_free(description);
  nashfit_job_free(job);
  return ok;
}

static const nf_option fit_options[] = {
    {"out", "DIR", "the output folder; an earlier result there is replaced"},
    NF_VERBOSE_OPTION,
    {0}};
static const nf_option pack_options[] = {{"out", "FILE", "where to write the job"}, {0}};

const nf_command nf_fit_command = {
    "fit",
    "(MODEL DATA | JOB.pb) --out DIR [options]",
    "Estimate the utilities, bootstrap them, and forecast the held-out rounds.\n"
    "MODEL is a YAML or JSON file. DATA has a row for each player in each round; - reads it "
    "from\nstandard input.",
    "nashfit fit examples/lighting/model.yaml examples/lighting/data.csv --out out/lighting",
    1,
    2,
    {fit_options, nf_model_options, nf_run_options},
    run_fit};

const nf_command nf_check_command = {
    "check",
    "(MODEL DATA | JOB.pb) [options]",
    "Say how a model and its data were understood, and fit nothing.",
    "nashfit check examples/lighting/model.yaml examples/lighting/data.csv",
    1,
    2,
    {nf_model_options},
    run_check};

const nf_command nf_pack_command = {
    "pack",
    "MODEL DATA --out JOB.pb [options]",
    "Check a model and its data, and pack them into one file.",
    "nashfit pack examples/lighting/model.yaml examples/lighting/data.csv --out out/lighting.pb",
    1,
    2,
    {pack_options, nf_model_options},
    run_pack};

static const nf_option init_options[] = {
    {"decision", "COLUMN", "what is decided"},
    {"player", "COLUMNS", "who decides; several go between commas"},
    {"round", "COLUMNS", "what those who play each other share"},
    {"sheet", "NAME", "a workbook's sheet, by its name or its number"},
    {NULL, NULL, NULL}};

const nf_command nf_init_command = {
    "init",
    "DATA [options]",
    "Print a model to start from, with guesses at the round, player and decision.",
    "nashfit init examples/duopoly/data.csv",
    1,
    1,
    {init_options},
    run_init};
