/* A delimited text file as rows of cells. */
#ifndef NF_TABLE_TABLE_H
#define NF_TABLE_TABLE_H

#include <stdint.h>

#include "base/arena.h"

typedef struct {
  const char *name, *encoding;
  bool encoding_assumed;
  char delimiter;
  size_t rows, columns; /* without the header and the empty rows */
  size_t header_line;
  size_t computed; /* its last columns, which are not the file's */
  bool reshaped;   /* its columns are not the file's */
  char *pool;
  size_t pool_size;
  uint32_t *cells; /* [1 + rows][columns]: offsets into the pool, the header first */
  uint32_t *lines; /* [rows] */
} nf_table;

/* The header and the delimiter are those of the first line that holds most of `keys`, so a title
 * may stand above it. `encoding` may be NULL. */
bool nf_table_read(const nashfit_file *file, const char *encoding, const char *const *keys,
                   size_t key_count, nf_arena *arena, nf_table *table, nf_error *error);

static inline const char *nf_table_header(const nf_table *table, size_t column) {
  return table->pool + table->cells[column];
}

static inline const char *nf_table_cell(const nf_table *table, size_t row, size_t column) {
  return table->pool + table->cells[(row + 1) * table->columns + column];
}

/* Apart from letter case, and spaces for underscores. */
bool nf_loosely_equal(const char *cell, size_t size, const char *name);

/* Ends the message of a missing value. */
#define NF_MISSING                                                                             \
  "the value is missing; `format: {missing: drop_rows}` or `drop_rounds` in the model leaves " \
  "such rows out"

enum { NF_NO_COLUMN = -1, NF_REPEATED_COLUMN = -2 };

/* The column with this name, or failing that with other letter case or spaces for underscores. */
int nf_table_find(const nf_table *table, const char *name);

/* "data.csv, line 7, column 3 (price): cause" */
void nf_table_error(const nf_table *table, size_t row, size_t column, nf_error *error,
                    const char *format, ...) NF_PRINTF(5, 6);
#define nf_table_reject(...) (nf_table_error(__VA_ARGS__), false)

#endif
