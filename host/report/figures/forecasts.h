/* The held-out forecasts against what was observed. */
#ifndef NF_REPORT_FIGURES_FORECASTS_H
#define NF_REPORT_FIGURES_FORECASTS_H

#include "result/view.h"

/* Writes nothing where the Result lacks the data. */
void nf_draw_forecasts(const nf_view *view, nf_text *out);

#endif
