/* Columns of names: one spelling for each. */
#ifndef NF_SHEET_SPELLING_H
#define NF_SHEET_SPELLING_H

#include "sheet/table.h"

/* Makes 1.0 into 1 where the column has whole numbers of both kinds, and NA into a name among codes
 * in capitals. A negative column is passed over. */
void nf_settle_names(nf_table *table, int column);

/* Notes two names that differ only in letter case or leading zeros. */
void nf_note_near_names(const nf_table *table, int column, const nf_names *names);

#endif
