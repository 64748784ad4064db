/* Cells as numbers and truth values, however a spreadsheet spelled them. */
#ifndef NF_SHEET_CELLS_H
#define NF_SHEET_CELLS_H

#include "sheet/table.h"

/* Empty, NA, NaN, a dot, and their like. */
bool nf_cell_is_missing(const char *cell);

/* The same for a name, where only the plainest spellings count. The cell must be a table's, in
 * which an NA in quotes is a name. */
bool nf_name_is_missing(const char *cell);

typedef struct {
  double value; /* of 5%, 0.05 */
  char unit[8]; /* a currency's or the percent sign, if any */
} nf_written;

/* With `mark` as the decimal mark and any other as thousands separator. */
bool nf_cell_written(const char *cell, char mark, nf_written *written);

/* The same, where truth words are 1 and 0. */
bool nf_cell_number(const char *cell, char mark, double *value);

/* Whether the header is like the row below it: with a number wherever that has one, and not
 * a run of years or the like, as a wide table has. */
bool nf_lacks_header(const nf_table *table);
/* False, with a message, if it does. */
bool nf_check_header(const nf_table *table, nf_error *error);

#endif
