#ifndef NF_SCENARIO_PREDICTION_H
#define NF_SCENARIO_PREDICTION_H

#include "scenario/what_if.h"

enum { NF_USUAL_FORECAST_REPLICATES = 500 };

/* The table that `nashfit forecast` writes. `notes` gets what its reader must know. */
bool nf_predict(const nf_question *question, nf_text *out, nf_text *notes, nf_error *error);

#endif
