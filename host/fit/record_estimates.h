/* A fit's estimates and replicates, into its Result. */
#ifndef NF_FIT_RECORD_ESTIMATES_H
#define NF_FIT_RECORD_ESTIMATES_H

#include "fit/answers.h"

void nf_record_estimates(const nf_draft *draft, const nf_sample *sample,
                         const nf_estimates *estimates, const nf_answers *answers);

/* Last of all: rows with the status `no_fit` for the estimators that were given up, and the cause.
 */
void nf_record_refusals(const nf_draft *draft, const nf_settings *settings);

#endif
