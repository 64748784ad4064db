/* Choosing a back end. */
#ifndef NF_ENGINE_ENGINE_H
#define NF_ENGINE_ENGINE_H

#include "base/error.h"
#include "engine/choice.h"
#include "engine/gpu_queue.h"
#include "kernels/backend.h"

/* What runs the replicates. With `find_accelerator`, a job for which nf_engine_choose takes the GPU
 * tries that first, and falls back on `backend`. */
typedef struct {
  const nf_backend *backend;
  const nf_backend *(*find_accelerator)(nf_backend_note *note);
  bool (*describe_card)(int device, nf_card *card);
  double processor_rate;
  double patience;             /* seconds to wait for a card that another process holds */
  const nf_backend *reference; /* if set, the accelerator is checked against it */
  int device;
  const nf_gpu_queue *queue; /* if set, it waits for a card of these */
} nf_engine;

/* auto (also NULL), cpu, cuda, reference, or one form of the CPU path: cpu-avx512, cpu-avx2,
 * cpu-portable. */
bool nf_engine_named(const char *name, nf_engine *engine, nf_error *error);

/* For that much nf_work. */
static inline nf_choice nf_engine_choose(const nf_engine *engine, double work) {
  return engine->find_accelerator
             ? nf_choose_device(work, engine->processor_rate, engine->describe_card, engine->device)
             : (nf_choice){false, ""};
}

/* The widest form that this processor has. */
const nf_backend *nf_best_cpu_backend(void);

/* Loads the plug-in for good, if there is a driver. NULL, with the reason, otherwise. */
const nf_backend *nf_load_cuda(nf_backend_note *note);

/* An engine's back end, ready to be opened; or NULL. */
const nf_backend *nf_loaded(const nf_backend *backend, nf_error *error);

#endif
