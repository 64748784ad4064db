#include "engine/warm_up.h"

static void *wake(void *context) {
  const nf_engine *engine = context;
  nf_backend_note note;
  const nf_backend *backend =
      engine->find_accelerator ? engine->find_accelerator(&note) : engine->backend;
  /* A job that must wait for its turn only loads the libraries. */
  if (backend && backend->wake) (void)backend->wake(engine->queue ? -1 : engine->device, &note);
  return NULL;
}

void nf_warm_up_start(nf_warm_up *warm_up, const nf_engine *engine, double work) {
  if (warm_up->started || !(engine->find_accelerator ? nf_engine_choose(engine, work).takes_gpu
                                                     : engine->backend->wake != NULL))
    return;
  warm_up->engine = *engine;
  warm_up->started = pthread_create(&warm_up->thread, NULL, wake, &warm_up->engine) == 0;
}

void nf_warm_up_finish(nf_warm_up *warm_up) {
  if (warm_up->started) (void)pthread_join(warm_up->thread, NULL);
  warm_up->started = false;
}
