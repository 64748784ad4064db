/* The estimates in a few lines. A parameter with many values shows its lowest, median and highest.
 */
#ifndef NF_REPORT_ESTIMATE_TABLE_H
#define NF_REPORT_ESTIMATE_TABLE_H

#include "base/text.h"
#include "result/view.h"

/* It keeps to `room` rows if it can, but every parameter has one. */
void nf_write_estimate_table(const nf_view *view, size_t room, nf_text *out);

#endif
