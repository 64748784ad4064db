/* Stata's, SPSS's and SAS's files, through ReadStat. */
#ifndef NF_SHEET_STATISTICAL_H
#define NF_SHEET_STATISTICAL_H

#include "sheet/table.h"

/* The program whose file this is, by its content; or NULL. */
const char *nf_statistical_format(const nashfit_file *file);

/* Dates become ISO 8601, and every kind of missing value an empty cell. */
bool nf_read_statistical(const nashfit_file *file, const nf_table_wish *wish, nf_arena *arena,
                         nf_table *table, nf_error *error);

#endif
