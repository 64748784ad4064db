/* An estimate's replicates, from whichever back end the engine has for them. */
#ifndef NF_INFERENCE_RESAMPLE_H
#define NF_INFERENCE_RESAMPLE_H

#include "inference/bootstrap.h"
#include "inference/engine.h"
#include "inference/spread.h"

typedef struct {
  nf_spread spread;
  size_t stored_count;
  double *stored; /* [stored_count][parameters]: the first replicates, for the Result */
  size_t failed;
  const char *backend, *device;
  const char *setback; /* why an accelerator was set aside, or NULL */
  double seconds;
} nf_resampled;

/* Fills `all`, which was created for the system, and sums it up in the arena. NULL on failure. */
nf_resampled *nf_resample(const nf_system *system, const nf_problem *problem, size_t keep,
                          const nf_engine *engine, const nf_crew *crew, nf_replicates *all,
                          nf_arena *arena, nf_error *error);

#endif
