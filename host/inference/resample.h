/* An estimate's replicates, from whichever back end the engine has for them. */
#ifndef NF_INFERENCE_RESAMPLE_H
#define NF_INFERENCE_RESAMPLE_H

#include "engine/engine.h"
#include "inference/bootstrap.h"

typedef struct {
  size_t stored_count, width;
  double *stored;          /* [stored_count][width]: the first replicates, for the Result */
  const nf_label **labels; /* [width] */
  size_t failed;
  const char *backend, *device;
  const char *reason;          /* why `auto` chose that back end, or NULL */
  const char *fallback_reason; /* why an accelerator was set aside, or NULL */
  double seconds;
} nf_resampled;

/* How many replicates a Result will hold. */
size_t nf_stored_count(const nf_system *system, nf_resampling resampling);

/* Fills `all`, which was created for the system, and stores the first `keep` in the arena. NULL on
 * failure. */
nf_resampled *nf_resample(const nf_system *system, const nf_problem *problem,
                          nf_converter converter, size_t keep, const nf_engine *engine,
                          const nf_parallel *parallel, nf_replicates *all, nf_arena *arena,
                          nf_error *error);

#endif
