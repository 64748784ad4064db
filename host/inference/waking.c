#include "inference/waking.h"

static void *wake(void *context) {
  const nf_engine *engine = context;
  nf_backend_note note;
  const nf_backend *backend =
      engine->find_accelerator ? engine->find_accelerator(&note) : engine->backend;
  /* A job that must wait for one of several cards only loads the libraries. */
  if (backend && backend->wake)
    (void)backend->wake(engine->turns && engine->turns->cards ? -1 : engine->device, &note);
  return NULL;
}

void nf_waking_start(nf_waking *waking, const nf_engine *engine, double work) {
  if (waking->started ||
      !(engine->find_accelerator ? work >= engine->least_work : engine->backend->wake != NULL))
    return;
  waking->engine = *engine;
  waking->started = pthread_create(&waking->thread, NULL, wake, &waking->engine) == 0;
}

void nf_waking_finish(nf_waking *waking) {
  if (waking->started) (void)pthread_join(waking->thread, NULL);
  waking->started = false;
}
