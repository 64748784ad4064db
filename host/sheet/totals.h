/* Rows that are not data: footnotes, totals and subtotals. */
#ifndef NF_SHEET_TOTALS_H
#define NF_SHEET_TOTALS_H

#include "sheet/table.h"

/* How many of a table's last rows may be footnotes. */
enum { NF_MOST_FOOTER_ROWS = 40 };

/* Each leaves its rows out, with a note. */
void nf_drop_footnotes(nf_table *table);
void nf_drop_marked_totals(nf_table *table, bool *is_total);
/* Those whose numbers are the sums or the means of other rows. False if memory ran out. */
bool nf_drop_totals(nf_table *table, const nf_table_wish *wish);

#endif
