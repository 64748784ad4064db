#include "inference/resample.h"
#include <unistd.h>

/* Stored replicates stop at this many values, to keep a Result well within protobuf's limit. */
enum { MOST_STORED_VALUES = 1 << 23, STORING_PARTS = 4 };
#define BUSY_PAUSE 0.1 /* seconds */

size_t nf_stored_count(const nf_system *system, nf_resampling resampling) {
  return nf_smaller(nf_smaller(resampling.replicates, resampling.keep),
                    (nf_effect_total(system) ? MOST_STORED_VALUES / 2 : MOST_STORED_VALUES) /
                        nf_larger(nf_parameter_total(system), 1));
}

/* A card in exclusive-process mode refuses while another process has it, so this waits for that. */
static bool run_patiently(const nf_problem *problem, const nf_runner *runner, double patience,
                          nf_converter converter, nf_replicates *all, nf_error *error) {
  double deadline = nf_now() + patience;
  for (;;) {
    all->device.busy = false;
    if (nf_bootstrap(problem, runner, converter, all, error)) return true;
    if (!all->device.busy || !(nf_now() < deadline) ||
        !nf_pause_for_gpu(runner->parallel, BUSY_PAUSE, error))
      return false;
  }
}

static bool run_queued(const nf_problem *problem, nf_runner runner, const nf_engine *engine,
                       nf_converter converter, nf_replicates *all, nf_error *error) {
  int turn = -1;
  bool queued = engine->queue && runner.backend->leave;
  if (queued &&
      !nf_gpu_queue_wait(engine->queue, runner.parallel, &runner.options.device, &turn, error))
    return false;
  bool ok = run_patiently(problem, &runner, engine->patience, converter, all, error);
  if (turn < 0) return ok;
  runner.backend->leave(runner.options.device);
  (void)close(turn);
  return ok;
}

static bool run_backends(const nf_problem *problem, nf_converter converter, const nf_engine *engine,
                         const nf_parallel *parallel, nf_replicates *all, nf_arena *arena,
                         nf_resampled *out, nf_error *error) {
  nf_backend_note absence = {0};
  nf_backend_options options = {parallel->threads, engine->device, all->count};
  nf_runner runner = {.reference = engine->reference, .options = options, .parallel = parallel};
  nf_choice choice = nf_engine_choose(engine, nf_work(problem, all->count));
  if (*choice.reason) out->reason = nf_arena_string(arena, choice.reason);
  if (choice.takes_gpu) runner.backend = engine->find_accelerator(&absence);
  if (runner.backend) {
    out->backend = runner.backend->name;
    if (run_queued(problem, runner, engine, converter, all, error)) return true;
    if (error->code == NASHFIT_CANCELLED) return false;
  }
  if (choice.takes_gpu)
    out->reason = out->fallback_reason =
        nf_arena_string(arena, runner.backend ? error->message : absence.text);
  runner = (nf_runner){
      .backend = nf_loaded(engine->backend, error), .options = options, .parallel = parallel};
  out->backend = engine->backend->name;
  return runner.backend && run_queued(problem, runner, engine, converter, all, error);
}

typedef struct {
  const nf_system *system;
  const nf_replicates *all;
  const nf_resampled *out;
} storing;

static bool store_some(void *context, size_t item, int worker, nf_error *error) {
  (void)worker, (void)error;
  const storing *s = context;
  size_t first = item * s->out->stored_count / STORING_PARTS;
  size_t end = (item + 1) * s->out->stored_count / STORING_PARTS;
  nf_gather_parameters(s->system, s->all->values + first * s->all->columns, end - first,
                       s->out->stored + first * s->out->width);
  return true;
}

nf_resampled *nf_resample(const nf_system *system, const nf_problem *problem,
                          nf_converter converter, size_t keep, const nf_engine *engine,
                          const nf_parallel *parallel, nf_replicates *all, nf_arena *arena,
                          nf_error *error) {
  double started = nf_now();
  nf_resampled *out = NF_NEW(arena, nf_resampled, 1);
  if (!nf_arena_ok(arena, error) ||
      !run_backends(problem, converter, engine, parallel, all, arena, out, error))
    return NULL;
  out->seconds = nf_now() - started;
  out->device = nf_arena_string(arena, all->device.text);
  for (size_t j = 0; j < all->count; j++) out->failed += isnan(all->excess[j]) != 0;
  out->width = nf_parameter_total(system);
  out->labels = nf_list_labels(system, arena);
  out->stored_count = keep;
  out->stored = NF_MATRIX(arena, out->stored_count, out->width);
  return nf_arena_ok(arena, error) && nf_parallel_for(parallel, NULL, STORING_PARTS, store_some,
                                                      &(storing){system, all, out}, error)
             ? out
             : NULL;
}
