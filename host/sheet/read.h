/* Any file that holds a table, told by its content. */
#ifndef NF_SHEET_READ_H
#define NF_SHEET_READ_H

#include "sheet/table.h"

bool nf_table_read(const nashfit_file *file, nf_table_wish wish, nf_arena *arena, nf_table *table,
                   nf_error *error);

#endif
