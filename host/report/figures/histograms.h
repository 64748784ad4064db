/* The distributions of the replicates. */
#ifndef NF_REPORT_FIGURES_HISTOGRAMS_H
#define NF_REPORT_FIGURES_HISTOGRAMS_H

#include "result/view.h"

/* Writes nothing where the Result lacks the data. */
void nf_draw_histograms(const nf_view *view, nf_text *out);

#endif
