/* What what-ifs need beside the estimates: the law of the noise, and the directions left free. */
#ifndef NF_FIT_RECORD_NOISE_H
#define NF_FIT_RECORD_NOISE_H

#include "estimators/plan.h"

/* After the estimates, whose replicates it reads. */
void nf_record_noise(const nf_draft *draft, const nf_sample *sample, const nf_estimates *estimates);

/* [θ], in the arena; NULL if memory ran out. */
const double *nf_free_direction_of(const nf_estimate *estimate, nf_arena *arena);

#endif
