#ifndef NF_REPORT_FINDINGS_H
#define NF_REPORT_FINDINGS_H

#include "result/view.h"

/* What a Result says, for the summary and the report: a sentence or two on each line. */
void nf_view_findings(const nf_view *view, nf_text *out);

#endif
