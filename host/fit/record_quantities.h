/* The model's quantities at the data, under the estimate that the summary leads with. */
#ifndef NF_FIT_RECORD_QUANTITIES_H
#define NF_FIT_RECORD_QUANTITIES_H

#include "fit/answers.h"

/* After the estimates, whose replicates it reads. */
bool nf_record_quantities(const nf_draft *draft, const nf_sample *sample, const nf_answer *answer,
                          const nf_parallel *parallel, nf_error *error);

#endif
