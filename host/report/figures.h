/* The report's sections that are figures. Each writes nothing where the Result lacks its data. */
#ifndef NF_REPORT_FIGURES_H
#define NF_REPORT_FIGURES_H

#include "job/view.h"
#include "report/page.h"

void nf_draw_forecasts(const nf_view *view, nf_text *out);
void nf_draw_histograms(const nf_view *view, nf_text *out);
void nf_draw_contours(const nf_view *view, nf_text *out);
void nf_draw_correlations(const nf_view *view, nf_text *out);

/* An nf_writer of a Result. */
void nf_write_report(const void *result, nf_text *out);

#endif
