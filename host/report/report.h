/* report.html: the findings and the tables, around the figures. */
#ifndef NF_REPORT_REPORT_H
#define NF_REPORT_REPORT_H

#include "base/text.h"

/* An nf_writer of a Result. */
void nf_write_report(const void *result, nf_text *out);

#endif
