/* What `nashfit forecast` writes. */
#ifndef NF_SCENARIO_PREDICTION_H
#define NF_SCENARIO_PREDICTION_H

#include "scenario/comparison.h"

enum { NF_USUAL_FORECAST_REPLICATES = 500 };

/* Start from a zeroed one, and free it even after a failure. */
typedef struct {
  nf_text table;
  nf_text summary, summary_csv; /* before and after; empty where nothing changes */
  nf_text notes;                /* what its reader must know */
  nf_what_if what_if;
  nf_comparison comparison; /* behind the summary */
} nf_prediction;

/* Without `summarise`, the unchanged game is solved only where the status needs it. */
bool nf_predict(const nf_question *question, bool summarise, nf_prediction *prediction,
                nf_error *error);
void nf_prediction_free(nf_prediction *prediction);

#endif
