/* What the headline's equations were, and their warnings. */
#ifndef NF_FIT_RECORD_EQUATIONS_H
#define NF_FIT_RECORD_EQUATIONS_H

#include "fit/answers.h"

void nf_record_equations(const nf_draft *draft, const nf_answer *headline);

#endif
