/* What a what-if holds and what it averages over: its shocks and its lags. */
#ifndef NF_SCENARIO_ASSUMPTIONS_H
#define NF_SCENARIO_ASSUMPTIONS_H

#include "scenario/question.h"

/* Once the estimator is chosen, and before the data is bound. */
bool nf_choose_assumptions(nf_what_if *what_if, nf_error *error);
/* Once θ is read: the law, and the draws. */
bool nf_prepare_shocks(nf_what_if *what_if, nf_error *error);

/* In one sentence and a line. */
void nf_describe_assumptions(const nf_what_if *what_if, nf_text *out);

#endif
