/* The cells that a terminal's tables of estimates share. */
#ifndef NF_REPORT_CELLS_H
#define NF_REPORT_CELLS_H

#include "base/grid.h"
#include "message/schema.h"

/* Those of the standard error, the interval and then `last`. */
void nf_add_headings(nf_grid *grid, const pb_result *result, const char *last);
void nf_add_interval(nf_grid *grid, double lower, double upper);

#endif
