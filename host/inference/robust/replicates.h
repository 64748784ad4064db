/* Replicates with the intervals' spread: θ* = θ̂ + √(ν/χ²_ν) Σ v_j ψ_j, projected onto B, with
 * normal v_j that the blocks share. The sum is a round bootstrap with no iterations, which a back
 * end runs. A block without a variance gets NaN. */
#ifndef NF_INFERENCE_ROBUST_REPLICATES_H
#define NF_INFERENCE_ROBUST_REPLICATES_H

#include "inference/resample.h"
#include "inference/robust/intervals.h"

/* `uncertainties` is [blocks]. Only as many are drawn as will be stored. NULL on failure. */
nf_resampled *nf_draw_replicates(const nf_system *system, const nf_uncertainty *uncertainties,
                                 nf_resampling resampling, const nf_engine *engine,
                                 const nf_parallel *parallel, nf_arena *arena, nf_error *error);

#endif
