/* Cells as numbers and truth values, however a spreadsheet spelled them. */
#ifndef NF_TABLE_CELLS_H
#define NF_TABLE_CELLS_H

#include "table/table.h"

/* Empty, NA, NaN, a dot, and their like. */
bool nf_cell_is_missing(const char *cell);

/* The same for a name, where only the plainest spellings count. */
bool nf_name_is_missing(const char *cell);

/* With `mark` as the decimal mark and any other as thousands separator. Truth words are 1 and 0. */
bool nf_cell_number(const char *cell, char mark, double *value);

/* The decimal mark that the cells of these columns show. Fails if they could be read both ways. */
bool nf_detect_decimal_mark(const nf_table *table, const int *columns, size_t count, char *mark,
                            nf_error *error);

/* NaN for a missing value; an error for other text. */
bool nf_read_number(const nf_table *table, size_t row, size_t column, char mark, double *value,
                    nf_error *error);

#endif
