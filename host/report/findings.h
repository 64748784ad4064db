/* What a Result shows, in sentences: one line for each finding. */
#ifndef NF_REPORT_FINDINGS_H
#define NF_REPORT_FINDINGS_H

#include "result/view.h"

void nf_explain_parameters(const nf_view *view, nf_text *out);
void nf_explain_forecasts(const nf_view *view, nf_text *out);
/* A line, if Hansen's J rejects for that estimator. */
void nf_explain_overidentification(const pb_result *result, const char *name, nf_text *out);
/* A line, if a correlated estimator was asked for. */
void nf_name_coalitions(const pb_result *result, nf_text *out);

#endif
