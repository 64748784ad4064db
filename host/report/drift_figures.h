/* The paths of parameters that drift. */
#ifndef NF_REPORT_DRIFT_FIGURES_H
#define NF_REPORT_DRIFT_FIGURES_H

#include "base/text.h"
#include "message/schema.h"

void nf_draw_drifts(const pb_result *result, nf_text *out);

#endif
