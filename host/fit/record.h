/* What the stages of a fit made, into its Result. */
#ifndef NF_FIT_RECORD_H
#define NF_FIT_RECORD_H

#include "fit/answers.h"
#include "fit/inputs.h"

/* A Result in the arena, with the model and the warnings about the input. */
bool nf_record_start(const nf_inputs *inputs, nf_arena *arena, nf_draft *draft, nf_error *error);
void nf_record_sample(const nf_draft *draft, const nf_sample *sample, const nf_reading *reading);
void nf_record_validation(const nf_draft *draft, const nf_validation *validation);
/* Of every estimator that was fitted: its time, and whatever else it found. */
void nf_record_estimators(const nf_draft *draft, const nf_sample *sample,
                          const nf_estimates *estimates);
#endif
