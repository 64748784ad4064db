/* Columns of numbers. Each one's decimal mark is decided from all of its cells. */
#ifndef NF_SHEET_NUMBERS_H
#define NF_SHEET_NUMBERS_H

#include "sheet/table.h"

typedef struct {
  char mark;   /* format.decimal, or 0 */
  char likely; /* for a column that nothing in the file settles, or 0 */
  int threads;
} nf_number_style;

typedef struct {
  int column;     /* in the table */
  double *values; /* [rows]; NaN where the cell is missing */
  char mark;      /* found; 0 for whole numbers */
} nf_number_column;

/* Reads the rows in the given order, or in the table's if that is NULL. */
bool nf_read_numbers(const nf_table *table, nf_number_style style, const uint32_t *order,
                     nf_number_column *columns, size_t count, nf_error *error);

/* One column, in the table's order. NULL on failure. */
double *nf_read_column(const nf_table *table, int column, nf_number_style style, nf_arena *arena,
                       nf_error *error);

#endif
