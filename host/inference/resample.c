#include "inference/resample.h"
#include <unistd.h>

/* Stored replicates stop at this many values, to keep a Result well within protobuf's limit. */
enum { MOST_STORED_VALUES = 1 << 23 };

size_t nf_stored_count(const nf_system *system, nf_resampling resampling) {
  return nf_smaller(nf_smaller(resampling.replicates, resampling.keep),
                    (nf_effect_total(system) ? MOST_STORED_VALUES / 2 : MOST_STORED_VALUES) /
                        nf_larger(nf_parameter_total(system), 1));
}

static bool run_queued(const nf_problem *problem, nf_runner runner, const nf_gpu_queue *queue,
                       nf_converter converter, nf_replicates *all, nf_error *error) {
  int turn = -1;
  if (queue && runner.backend->wake &&
      !nf_gpu_queue_wait(queue, runner.parallel, &runner.options.device, &turn, error))
    return false;
  bool ok = nf_bootstrap(problem, &runner, converter, all, error);
  if (turn >= 0) (void)close(turn);
  return ok;
}

static bool run_backends(const nf_problem *problem, nf_converter converter, const nf_engine *engine,
                         const nf_parallel *parallel, nf_replicates *all, nf_arena *arena,
                         nf_resampled *out, nf_error *error) {
  nf_backend_note absence = {""};
  nf_backend_options options = {parallel->threads, engine->device, all->count};
  nf_runner runner = {.reference = engine->reference, .options = options, .parallel = parallel};
  if (engine->find_accelerator && nf_work(problem, options) >= engine->least_work)
    runner.backend = engine->find_accelerator(&absence);
  if (runner.backend) {
    out->backend = runner.backend->name;
    if (run_queued(problem, runner, engine->queue, converter, all, error)) return true;
    if (error->code == NASHFIT_CANCELLED) return false;
  }
  if (runner.backend || *absence.text)
    out->fallback_reason = nf_arena_string(arena, runner.backend ? error->message : absence.text);
  runner = (nf_runner){
      .backend = nf_loaded(engine->backend, error), .options = options, .parallel = parallel};
  out->backend = engine->backend->name;
  return runner.backend && run_queued(problem, runner, engine->queue, converter, all, error);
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
  size_t parameters = nf_parameter_total(system);
  out->stored_count = keep;
  out->stored = NF_MATRIX(arena, out->stored_count, parameters);
  for (size_t j = 0; out->stored && j < out->stored_count; j++)
    nf_gather_parameters(system, all->values + j * all->columns, NULL,
                         out->stored + j * parameters);
  return nf_arena_ok(arena, error) ? out : NULL;
}
