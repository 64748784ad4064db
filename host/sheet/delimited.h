/* Delimited text as a table. */
#ifndef NF_SHEET_DELIMITED_H
#define NF_SHEET_DELIMITED_H

#include "base/decode.h"
#include "sheet/table.h"

/* The header and the delimiter are those of the first line that holds most of the wished keys, so a
 * title may stand above it. The text becomes the table's pool. `table` comes with its name and
 * notes. */
bool nf_read_delimited(const nf_decoded *file, const nf_table_wish *wish, nf_arena *arena,
                       nf_table *table, nf_error *error);

#endif
