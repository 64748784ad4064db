/* How well `structural` fits its rows, and what it leaves. */
#ifndef NF_REPORT_FIGURES_FIT_H
#define NF_REPORT_FIGURES_FIT_H

#include "base/text.h"
#include "message/schema.h"

void nf_draw_fit(const pb_result *result, nf_text *out);

#endif
