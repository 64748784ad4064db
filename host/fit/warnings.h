/* What a user must know before trusting a result, in plain words. */
#ifndef NF_FIT_WARNINGS_H
#define NF_FIT_WARNINGS_H

#include "fit/answers.h"
#include "fit/inputs.h"

void nf_warn_of_input(const nf_draft *draft, const nf_inputs *inputs);
/* Once the tables are recorded. */
void nf_warn_of_fit(const nf_draft *draft, const nf_sample *sample, const nf_answers *answers);
void nf_warn_of_equation(const nf_draft *draft, const nf_estimate *estimate, const char *name);

#endif
