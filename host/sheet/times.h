/* A column of times: numbers, or dates in whichever order its cells settle. */
#ifndef NF_SHEET_TIMES_H
#define NF_SHEET_TIMES_H

#include "sheet/dates.h"
#include "sheet/numbers.h"

typedef struct {
  nf_date_order order;  /* format.dates, or unknown */
  nf_date_order likely; /* where the cells do not settle it */
  nf_number_style numbers;
} nf_time_style;

/* Into [rows]. A missing one is an error. */
bool nf_read_times(const nf_table *table, int column, nf_time_style style, double *times,
                   bool *dated, nf_error *error);

#endif
