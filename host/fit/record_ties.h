/* The coalitions that the residuals show, into the Result. */
#ifndef NF_FIT_RECORD_TIES_H
#define NF_FIT_RECORD_TIES_H

#include "fit/answers.h"

/* Only an estimator with a law of its noise has residuals that can tell. */
void nf_record_ties(const nf_draft *draft, const nf_answer *answer);

#endif
