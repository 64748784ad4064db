/* The residuals of `structural`, and the sample of its rows that the report draws. */
#ifndef NF_FIT_RECORD_RESIDUALS_H
#define NF_FIT_RECORD_RESIDUALS_H

#include "fit/answers.h"
#include "message/draft.h"

void nf_record_residuals(const nf_draft *draft, const nf_answer *headline);

#endif
