/* A few players' utilities as contours. */
#ifndef NF_REPORT_FIGURES_CONTOURS_H
#define NF_REPORT_FIGURES_CONTOURS_H

#include "result/view.h"

/* Writes nothing where the Result lacks the data. */
void nf_draw_contours(const nf_view *view, nf_text *out);

#endif
