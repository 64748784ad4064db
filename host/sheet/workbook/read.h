/* An Excel workbook (.xlsx) as a table, through libzip and Expat. */
#ifndef NF_SHEET_WORKBOOK_READ_H
#define NF_SHEET_WORKBOOK_READ_H

#include "sheet/table.h"

/* Keeps only the columns that are wished for, and the first. Error cells are missing values. */
bool nf_read_workbook(const nashfit_file *file, const nf_table_wish *wish, nf_arena *arena,
                      nf_table *table, nf_error *error);

#endif
