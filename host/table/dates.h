/* Dates and times as seconds since 1970, in UTC where a zone is given. */
#ifndef NF_TABLE_DATES_H
#define NF_TABLE_DATES_H

#include "base/number.h"
#include "table/table.h"

typedef enum { NF_ORDER_UNKNOWN, NF_DAY_FIRST, NF_MONTH_FIRST } nf_date_order;

enum { NF_DAY_SECONDS = 86400 };

/* `order` decides only what 03/04/2020 means. */
bool nf_parse_date(const char *text, nf_date_order order, double *seconds);

/* The order that the column shows, left unknown if it needs none. Fails if it could be either. */
bool nf_detect_date_order(const nf_table *table, size_t column, nf_date_order *order,
                          nf_error *error);

/* ISO 8601, without the parts of the time that are zero. */
nf_digits nf_format_date(double seconds);

#endif
