/* Replicates with the intervals' spread: θ* = θ̂ + √(ν/χ²_ν) Σ v_j ψ_j, projected onto B, with
 * normal v_j that the blocks share. The sum is a round bootstrap with no iterations, which a back
 * end runs. A block without a variance gets NaN. */
#ifndef NF_INFERENCE_ROBUST_REPLICATES_H
#define NF_INFERENCE_ROBUST_REPLICATES_H

#include "inference/resample.h"
#include "inference/robust/intervals.h"

/* One estimate as a sum of terms, each of which a numbered draw multiplies. */
typedef struct {
  size_t count;
  const uint32_t *draws;
  const double *psi;
} nf_terms;

/* The draws of fits that follow each other on the same data. A part of the data has one draw in all
 * of them, which gives their estimates' covariance, and their replicates too. */
typedef struct {
  size_t count, blocks; /* of all those fits */
  const uint64_t *keys; /* [count] */
  nf_terms *terms;      /* [θ]: of their values, but for effects */
} nf_shared_draws;

/* `uncertainties` is [blocks], as for the next. NULL if memory ran out. */
nf_shared_draws *nf_share_draws(const nf_system *system, const nf_uncertainty *uncertainties,
                                const nf_shared_draws *earlier, size_t theta_size, nf_arena *arena);

/* Only as many are drawn as will be stored. `earlier` is NULL for a fit that shares its draws with
 * no other. NULL on failure. */
nf_resampled *nf_draw_replicates(const nf_system *system, const nf_uncertainty *uncertainties,
                                 const nf_shared_draws *earlier, nf_resampling resampling,
                                 const nf_engine *engine, const nf_parallel *parallel,
                                 nf_arena *arena, nf_error *error);

#endif
