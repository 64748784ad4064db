/* Dates and times as seconds since 1970, in UTC where a zone is given. */
#ifndef NF_SHEET_DATES_H
#define NF_SHEET_DATES_H
#include <stdbool.h>

#include "base/number.h"

typedef enum { NF_ORDER_UNKNOWN, NF_DAY_FIRST, NF_MONTH_FIRST, NF_YEAR_FIRST } nf_date_order;

enum { NF_DAY_SECONDS = 86400 };

/* `order` decides only what 03/04/2020 or 03/04/20 means. */
bool nf_parse_date(const char *text, nf_date_order order, double *seconds);

/* ISO 8601, without the parts of the time that are zero. */
nf_digits nf_format_date(double seconds);

#endif
