/* A what-if as a page: before and after, with intervals. */
#ifndef NF_REPORT_WHAT_IF_REPORT_H
#define NF_REPORT_WHAT_IF_REPORT_H

#include "scenario/prediction.h"

/* Of an nf_prediction. Nothing is written where it compares nothing. */
void nf_write_what_if_report(const void *prediction, nf_text *out);

#endif
