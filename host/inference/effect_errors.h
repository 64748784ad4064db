/* How far effects may be off: by the noise of their own rows and their references', and by the
 * other parameters' errors, which are taken as independent of that. */
#ifndef NF_INFERENCE_EFFECT_ERRORS_H
#define NF_INFERENCE_EFFECT_ERRORS_H

#include "inference/resample.h"
#include "inference/robust/intervals.h"
#include "moments/profile.h"

/* For a block with no more than a few thousand. False if memory ran out.
 */
bool nf_effect_intervals(const nf_system *system, size_t block, const nf_panel_structure *structure,
                         const nf_uncertainty *uncertainty, const nf_influence *influence,
                         const double *effect_offset, nf_intervals *intervals);

/* By how much the block's residuals are too small, for the effects that do not lie within one part.
 */
double nf_effect_inflation(const nf_effects *effects, const nf_dependence *dependence,
                           nf_arena *scratch);

/* Adds the shift and their own rows' noise to the stored replicates of the effects. Where
 * `effect_noise` is NULL or NaN, the rows are taken as independent. False if memory ran out. */
bool nf_scatter_effects(const nf_system *system, const double *effect_offset,
                        const double *effect_noise, uint64_t seed, const nf_resampled *resampled);

#endif
