/* The players' correlations as a heat map. */
#ifndef NF_REPORT_FIGURES_HEAT_MAP_H
#define NF_REPORT_FIGURES_HEAT_MAP_H

#include "result/view.h"

/* Writes nothing where the Result lacks the data. */
void nf_draw_correlations(const nf_view *view, nf_text *out);

#endif
