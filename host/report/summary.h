/* A Result's first screen. */
#ifndef NF_REPORT_SUMMARY_H
#define NF_REPORT_SUMMARY_H

#include "base/text.h"
#include "result/view.h"

/* The lines below its table. */
void nf_write_verdicts(const nf_view *view, nf_text *out);
/* Without `verbose` it passes over the minor ones, and returns how many. */
size_t nf_list_warnings(const pb_result *result, bool verbose, nf_text *out);

#endif
