#ifndef NF_SCENARIO_PREDICTION_H
#define NF_SCENARIO_PREDICTION_H

#include "scenario/what_if.h"

enum { NF_USUAL_FORECAST_REPLICATES = 500 };

/* The table that `nashfit forecast` writes. `doubtful` counts the forecasts that failed a check. */
bool nf_predict(const nf_question *question, nf_text *out, size_t *doubtful, nf_error *error);

#endif
