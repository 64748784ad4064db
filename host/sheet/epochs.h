/* How statistical packages and workbooks count time. */
#ifndef NF_SHEET_EPOCHS_H
#define NF_SHEET_EPOCHS_H

#include <stdbool.h>

#include "base/number.h"

typedef enum {
  NF_NO_DATE,
  NF_DAYS_1960,
  NF_MILLISECONDS_1960,
  NF_SECONDS_1960,
  NF_WEEKS_1960,
  NF_MONTHS_1960,
  NF_QUARTERS_1960,
  NF_HALVES_1960,
  NF_SECONDS_1582,
  NF_DAYS_1900,
  NF_DAYS_1904,
  NF_SECONDS_1970
} nf_epoch;

/* By a variable's display format, which may be NULL. `program` is Stata, SPSS or SAS. */
nf_epoch nf_epoch_of(const char *program, const char *format);

/* The date, or the plain number where that is none. */
nf_digits nf_format_epoch(nf_epoch epoch, double value);

#endif
