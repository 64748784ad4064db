/* A fit's tests, and how its intervals were found, into its Result. */
#ifndef NF_FIT_RECORD_INFERENCE_H
#define NF_FIT_RECORD_INFERENCE_H

#include "fit/answers.h"

void nf_record_inference(const nf_draft *draft, const nf_sample *sample,
                         const nf_estimates *estimates, const nf_answers *answers);

#endif
