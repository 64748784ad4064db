/* The estimates, and the strength of their instruments, as plots. */
#ifndef NF_REPORT_FIGURES_COEFFICIENTS_H
#define NF_REPORT_FIGURES_COEFFICIENTS_H

#include "base/text.h"
#include "result/view.h"

void nf_draw_coefficients(const nf_view *view, nf_text *out);
void nf_draw_first_stages(const pb_result *result, nf_text *out);

#endif
