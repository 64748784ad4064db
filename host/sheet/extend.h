/* Further texts and columns for a table. */
#ifndef NF_SHEET_EXTEND_H
#define NF_SHEET_EXTEND_H

#include "base/text.h"
#include "sheet/table.h"

/* Adds texts to the pool. `*first` becomes the offset at which they start. */
bool nf_table_add_texts(nf_table *table, const nf_text *texts, nf_arena *arena, uint32_t *first,
                        nf_error *error);

/* `cells` holds a text for each row, each ended by a NUL. A column of that name is hidden by it. */
bool nf_table_extend(nf_table *table, const char *name, const nf_text *cells, nf_arena *arena,
                     nf_error *error);

#endif
