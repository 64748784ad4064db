/* A further column for a table. */
#ifndef NF_SHEET_EXTEND_H
#define NF_SHEET_EXTEND_H

#include "base/text.h"
#include "sheet/table.h"

/* `cells` holds a text for each row, each ended by a NUL. A column of that name is hidden by it. */
bool nf_table_extend(nf_table *table, const char *name, const nf_text *cells, nf_arena *arena,
                     nf_error *error);

#endif
