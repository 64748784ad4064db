/* A fit's forecasts, their errors and the players' regrets, into its Result. */
#ifndef NF_FIT_RECORD_FORECASTS_H
#define NF_FIT_RECORD_FORECASTS_H

#include "fit/answers.h"

void nf_record_forecasts(const nf_draft *draft, const nf_sample *sample, const nf_answers *answers);
void nf_record_regrets(const nf_draft *draft, const nf_sample *sample, const nf_answers *answers);

#endif
