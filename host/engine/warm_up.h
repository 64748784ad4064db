/* Starting a card on another thread, while the job does what comes before its replicates. */
#ifndef NF_ENGINE_WARM_UP_H
#define NF_ENGINE_WARM_UP_H

#include <pthread.h>

#include "engine/engine.h"

/* Start from a zeroed one, do not move it, and finish it. */
typedef struct {
  nf_engine engine;
  pthread_t thread;
  bool started;
} nf_warm_up;

/* If the engine will use a card for this much nf_work, and has not been started. A failure is left
 * for the replicates to find. */
void nf_warm_up_start(nf_warm_up *warm_up, const nf_engine *engine, double work);
void nf_warm_up_finish(nf_warm_up *warm_up);

#endif
