/* The paths of parameters that drift. */
#ifndef NF_REPORT_FIGURES_DRIFT_H
#define NF_REPORT_FIGURES_DRIFT_H

#include "base/text.h"
#include "message/schema.h"

void nf_draw_drifts(const pb_result *result, nf_text *out);

#endif
