/* z-Tree's export. Each line starts with the session, the treatment's number and a table's name,
 * and the tables take turns, each with its header anew. */
#ifndef NF_SHEET_ZTREE_H
#define NF_SHEET_ZTREE_H

#include "sheet/table.h"

bool nf_is_ztree(const char *text);

/* The subjects table, or another that has the decision where that one lacks it, with the columns
 * `session` and `treatment` in front. The text is destroyed. */
bool nf_read_ztree(char *text, const nf_table_wish *wish, nf_arena *arena, nf_table *table,
                   nf_error *error);

#endif
