/* The columns of a file that must be read. */
#ifndef NF_SHEET_WANTED_H
#define NF_SHEET_WANTED_H

#include "sheet/table.h"

/* oTree's are all read, since a model does not call them by the file's names. */
void nf_mark_wanted(const nf_table_wish *wish, const char *const *header, size_t count,
                    bool *wanted);

/* For these bytes, or NULL. */
const char *nf_wished_encoding(const nf_table_wish *wish, const nashfit_file *text);

#endif
