/* The estimates in a few lines. A parameter with many values shows its lowest, median and highest. */
#ifndef NF_REPORT_ESTIMATE_TABLE_H
#define NF_REPORT_ESTIMATE_TABLE_H

#include "result/view.h"
#include "base/text.h"

void nf_write_estimate_table(const nf_view *view, nf_text *out);

#endif
