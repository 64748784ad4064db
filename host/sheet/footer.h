/* Totals and footnotes under a table. */
#ifndef NF_SHEET_FOOTER_H
#define NF_SHEET_FOOTER_H

#include "sheet/table.h"

/* How many of a table's last rows may be such. */
enum { NF_MOST_FOOTER_ROWS = 40 };

/* Leaves them out, with a note. */
void nf_drop_footer(nf_table *table);

#endif
