/* Starting a card on another thread, while the job does what comes before its replicates. */
#ifndef NF_INFERENCE_WAKING_H
#define NF_INFERENCE_WAKING_H

#include <pthread.h>

#include "inference/engine.h"

/* Start from a zeroed one, do not move it, and finish it. */
typedef struct {
  nf_engine engine;
  pthread_t thread;
  bool started;
} nf_waking;

/* If the engine will use a card for this much nf_work, and has not been started. A failure is left
 * for the replicates to find. */
void nf_waking_start(nf_waking *waking, const nf_engine *engine, double work);
void nf_waking_finish(nf_waking *waking);

#endif
