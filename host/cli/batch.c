#include "cli/batch.h"

#include <glob.h>
#include <inttypes.h>
#include <omp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/fit.h"
#include "api/result.h"
#include "base/limits.h"
#include "base/names.h"
#include "base/output.h"
#include "base/parallel.h"
#include "cli/commands.h"
#include "cli/inputs.h"
#include "cli/terminal.h"
#include "message/csv.h"
#include "report/folder.h"
#include "result/view.h"

#define SUMMARY "summary.csv"

static bool add_path(nf_batch *batch, nf_names *paths, const char *operand, nf_error *error) {
  struct stat facts;
  if (stat(operand, &facts) != 0 || !S_ISDIR(facts.st_mode))
    return nf_names_add(paths, &batch->arena, operand) >= 0 || nf_out_of_memory(error);
  nf_text pattern = {0};
  for (const char *at = operand; *at; at++)
    nf_text_printf(&pattern, "%s%c", strchr("*?[\\", *at) ? "\\" : "", *at);
  nf_text_add(&pattern, "/*.pb");
  glob_t found = {0};
  bool any = !pattern.failure && glob(pattern.bytes, 0, NULL, &found) == 0;
  for (size_t i = 0; any && i < found.gl_pathc; i++)
    (void)nf_names_add(paths, &batch->arena, found.gl_pathv[i]);
  globfree(&found);
  nf_text_free(&pattern);
  return any ? nf_arena_ok(&batch->arena, error)
             : nf_reject(error, "%s holds no .pb file", operand);
}

/* The file's name without .pb; or its whole path, with _ for /, if those would clash. */
static bool name_folders(nf_batch *batch, bool by_path) {
  nf_names taken = {0};
  (void)nf_names_add(&taken, &batch->arena, SUMMARY);
  for (size_t i = 0; i < batch->count; i++) {
    const char *from = by_path ? batch->paths[i] : basename(batch->paths[i]);
    char *name = nf_arena_string(&batch->arena, from + strspn(from, "./"));
    if (!name) return false;
    size_t length = strlen(name);
    if (length > 3 && strcmp(name + length - 3, ".pb") == 0) name[length - 3] = '\0';
    for (char *slash = strchr(name, '/'); slash; slash = strchr(slash, '/')) *slash = '_';
    if (!*name || nf_names_add(&taken, &batch->arena, name) != (int)i + 1) return false;
    batch->names[i] = name;
  }
  return true;
}

bool nf_batch_plan(const nf_arguments *arguments, nf_batch *batch, nf_error *error) {
  nf_names paths = {0};
  batch->arguments = arguments;
  batch->brief = nf_option_value(arguments, "brief") != NULL;
  if (!nf_option_required(arguments, "out", &batch->folder, error) ||
      !nf_read_run_options(arguments, &batch->options, error))
    return false;
  for (size_t i = 0; i < arguments->operand_count; i++) {
    if (!add_path(batch, &paths, arguments->operands[i], error)) return false;
  }
  batch->count = paths.count;
  batch->paths = paths.items;
  batch->names = NF_NEW(&batch->arena, const char *, batch->count);
  batch->rows = NF_NEW(&batch->arena, nf_batch_row, batch->count);
  if (!nf_arena_ok(&batch->arena, error)) return false;
  if (!name_folders(batch, false) && !name_folders(batch, true)) {
    return nf_arena_ok(&batch->arena, error) &&
           nf_reject(error, "the jobs' file names do not give each a folder of its own");
  }
  return nf_folder_create(batch->folder, 0777, error);
}

static void summarise(const nashfit_result *result, nf_batch_row *row) {
  const pb_result *message = result->message;
  nf_view view = nf_view_of(message);
  const char *lead = message->run->lead ? message->run->lead : "";
  const pb_metric *own = nf_view_overall(&view, lead);
  const pb_metric *last = nf_view_overall(&view, "last");
  (void)snprintf(row->estimator, sizeof row->estimator, "%s", lead);
  row->players = (unsigned)message->sample->n_players;
  row->rounds = message->sample->rounds;
  row->warnings = (unsigned)message->n_warnings;
  row->rmse = own ? NF_OR_NAN(own, rmse) : NAN;
  row->last_rmse = last ? NF_OR_NAN(last, rmse) : NAN;
  for (size_t i = 0; i < message->run->n_timings; i++)
    row->fit_seconds += message->run->timings[i]->seconds;
}

static bool save(const nf_batch *batch, const nashfit_result *result, const char *folder,
                 nf_error *error) {
  nf_hold_interrupts(true);
  bool saved = batch->brief ? nf_result_save_brief(result, folder, error)
                            : nashfit_result_save(result, folder, error) == NASHFIT_OK;
  nf_hold_interrupts(false);
  return saved;
}

/* A job is finished if its folder holds the result of the very same job. */
static bool run_job(const nf_batch *batch, size_t index, const nashfit_options *options,
                    const nf_gpu_queue *queue, nf_arena *scratch, nashfit_job **job,
                    nashfit_result **result) {
  nf_batch_row *row = &batch->rows[index];
  const char *folder = nf_arena_printf(scratch, "%s/%s", batch->folder, batch->names[index]);
  if (!nf_arena_ok(scratch, &row->error) ||
      nashfit_job_load(batch->paths[index], job, &row->error) != NASHFIT_OK ||
      !nf_apply_model_options(batch->arguments, *job, &row->error)) {
    return false;
  }
  uint64_t digest = nf_message_digest((*job)->message);
  row->skipped = nashfit_result_load(folder, result, NULL) == NASHFIT_OK &&
                 (*result)->message->run->job_digest == digest;
  if (row->skipped)
    return batch->brief || nf_output_folder_is_full(folder) ||
           save(batch, *result, folder, &row->error);
  nashfit_result_free(*result);
  *result = NULL;
  nf_engine engine;
  if (!nf_output_folder_usable(folder, &row->error) ||
      !nf_engine_named(options->backend, &engine, &row->error))
    return false;
  engine.queue = queue;
  if (!nf_job_run((*job)->message, NULL, options, &engine, result, &row->error)) return false;
  NF_SET((*result)->message->run, job_digest, digest);
  return save(batch, *result, folder, &row->error);
}

typedef struct {
  nf_batch *batch;
  size_t first, stride, count;
  int cores;
  nf_gpu_queue queue;
  atomic_size_t next, done;
  pthread_mutex_t drawing;
  nf_progress_bar bar;
} queue;

static void *take_jobs(void *context) {
  queue *q = context;
  for (size_t turn = q->next++; turn < q->count; turn = q->next++) {
    size_t index = q->first + turn * q->stride;
    size_t unfinished = q->count - q->done;
    nashfit_options options = q->batch->options;
    options.threads = unfinished < (size_t)q->cores ? q->cores / (int)unfinished : 1;
    nf_arena scratch = {0};
    nashfit_job *job = NULL;
    nashfit_result *result = NULL;
    bool ok = run_job(q->batch, index, &options, q->queue.file >= 0 ? &q->queue : NULL, &scratch,
                      &job, &result);
    if (ok) summarise(result, &q->batch->rows[index]);
    (void)pthread_mutex_lock(&q->drawing);
    if (!ok) {
      nf_progress_clear(&q->bar);
      (void)fprintf(stderr, "%s failed: %s\n", q->batch->paths[index],
                    q->batch->rows[index].error.message);
    }
    (void)nf_progress_draw(&q->bar, "jobs", ++q->done, q->count);
    (void)pthread_mutex_unlock(&q->drawing);
    nashfit_result_free(result);
    nashfit_job_free(job);
    nf_arena_free(&scratch);
  }
  return NULL;
}

void nf_batch_run(nf_batch *batch, size_t first, size_t stride) {
  queue q = {.batch = batch,
             .first = first,
             .stride = stride,
             .count = (batch->count + stride - 1 - first) / stride,
             .cores = batch->options.threads ? batch->options.threads : omp_get_max_threads(),
             .drawing = PTHREAD_MUTEX_INITIALIZER,
             .bar = nf_progress_start()};
  (void)nf_gpu_queue_create(0, &q.queue, &(nf_error){0});
  /* Two threads more than the cores, this one among them, fit while others wait for the disk. */
  pthread_t threads[NF_MAX_THREADS];
  int started = 0;
  while (started <= q.cores && started < NF_MAX_THREADS && (size_t)started + 1 < q.count &&
         pthread_create(&threads[started], NULL, take_jobs, &q) == 0) {
    started++;
  }
  (void)take_jobs(&q);
  while (started > 0) (void)pthread_join(threads[--started], NULL);
  nf_progress_clear(&q.bar);
  if (q.queue.file >= 0) (void)close(q.queue.file);
}

static void write_summary(const void *subject, nf_text *out) {
  const nf_batch *batch = subject;
  nf_text_add(out,
              "job,status,players,rounds,estimator,rmse,last_rmse,warnings,fit_seconds,error\n");
  for (size_t i = 0; i < batch->count; i++) {
    const nf_batch_row *row = &batch->rows[i];
    bool failed = row->error.code != NASHFIT_OK;
    nf_csv_text(batch->names[i], ',', out);
    nf_csv_text(failed ? "failed" : row->skipped ? "skipped" : "done", ',', out);
    nf_csv_number(failed ? NAN : (double)row->players, ',', out);
    nf_csv_number(failed ? NAN : (double)row->rounds, ',', out);
    nf_csv_text(row->estimator, ',', out);
    const double numbers[] = {row->rmse, row->last_rmse, row->warnings, row->fit_seconds};
    for (size_t n = 0; n < sizeof numbers / sizeof *numbers; n++)
      nf_csv_number(failed ? NAN : numbers[n], ',', out);
    nf_csv_text(row->error.message, '\n', out);
  }
}

bool nf_batch_finish(const nf_batch *batch, nf_error *error) {
  size_t failed = 0;
  size_t skipped = 0;
  bool all_bad_input = true;
  for (const nf_batch_row *row = batch->rows; row < batch->rows + batch->count; row++) {
    failed += row->error.code != NASHFIT_OK;
    skipped += row->skipped && row->error.code == NASHFIT_OK;
    all_bad_input &= row->error.code == NASHFIT_OK || row->error.code == NASHFIT_BAD_INPUT;
  }
  char *path = NULL;
  if (asprintf(&path, "%s/" SUMMARY, batch->folder) < 0) return nf_out_of_memory(error);
  nf_hold_interrupts(true);
  bool ok = nf_file_write(path, write_summary, batch, error);
  nf_hold_interrupts(false);
  if (ok)
    printf("%zu done, %zu skipped, %zu failed: see %s\n", batch->count - failed - skipped, skipped,
           failed, path);
  free(path);
  if (ok && failed)
    nf_error_set(error, all_bad_input ? NASHFIT_BAD_INPUT : NASHFIT_FAILED,
                 "%zu of %zu jobs failed", failed, batch->count);
  return ok && !failed;
}

static bool run_batch(const nf_arguments *arguments, nf_error *error) {
  nf_batch batch = {0};
  bool ok = nf_batch_plan(arguments, &batch, error);
  if (ok) nf_batch_run(&batch, 0, 1);
  ok = ok && nf_batch_finish(&batch, error);
  nf_arena_free(&batch.arena);
  return ok;
}

static const nf_option options[] = {
    {"out", "DIR", "gets a folder for each job, and " SUMMARY},
    {"brief", NULL, "leave out result.json and report.html; a rerun without it adds them"},
    {0}};

const nf_command nf_batch_command = {
    "batch",
    "JOB... --out DIR [options]",
    "Run many packed jobs, and skip those that are already done.\nA JOB is a file from `nashfit "
    "pack`, or a folder of them.",
    "nashfit batch out/jobs --out out/results",
    1,
    SIZE_MAX,
    {options, nf_model_options, nf_run_options},
    run_batch};
