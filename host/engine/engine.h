/* Choosing a back end. */
#ifndef NF_ENGINE_ENGINE_H
#define NF_ENGINE_ENGINE_H

#include "base/error.h"
#include "engine/gpu_queue.h"
#include "kernels/backend.h"

/* What runs the replicates. With `find_accelerator`, a job with at least `least_work` tries that
 * first, and falls back on `backend`. */
typedef struct {
  const nf_backend *backend;
  const nf_backend *(*find_accelerator)(
      nf_backend_note *note); /* with an empty note if there is no card */
  double least_work;
  const nf_backend *reference; /* if set, the accelerator is checked against it */
  int device;
  const nf_gpu_queue *queue; /* if set, it waits for a card of these */
} nf_engine;

/* auto (also NULL), cpu, cuda, reference, or one form of the CPU path: cpu-avx512, cpu-avx2,
 * cpu-portable. */
bool nf_engine_named(const char *name, nf_engine *engine, nf_error *error);

/* Roughly the multiply-adds that each CPU thread would have to do. */
double nf_work(const nf_problem *problem, nf_backend_options options);

/* The same for one block in one replicate. */
double nf_block_work(const nf_block *block, nf_noise_structure structure, int iterations);

/* The widest form that this processor has. */
const nf_backend *nf_best_cpu_backend(void);

/* The cards that the driver offers; 0 without one. */
int nf_gpu_count(void);

/* Loads the plug-in for good, if there is a driver. NULL, with the reason, otherwise. */
const nf_backend *nf_load_cuda(nf_backend_note *note);

/* An engine's back end, ready to be opened; or NULL. */
const nf_backend *nf_loaded(const nf_backend *backend, nf_error *error);

#endif
