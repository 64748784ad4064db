/* A user's table as rows of cells. */
#ifndef NF_SHEET_TABLE_H
#define NF_SHEET_TABLE_H

#include <stdint.h>

#include "base/arena.h"
#include "base/notes.h"

/* Every pool starts with the empty cell, and with an NA that is a name. The quote before it says
 * so. */
#define NF_POOL_START "\0\"NA"
enum { NF_NAMED_NA = 2, NF_HEADER_SEARCH_LINES = 200 };
/* Stands before a cell that is a name, however much it looks like a missing value. */
#define NF_NAME_MARK '\x1F'

typedef struct {
  const char *name, *encoding;
  bool encoding_assumed;
  bool
      has_invalid_text; /* some cell is not UTF-8, since its bytes are not of the file's encoding */
  char delimiter;     /* 0 in a workbook or a statistical package's file, whose numbers are plain */
  const char *format; /* the program that wrote it, or NULL */
  bool of_otree;
  nf_notes *notes;   /* may be NULL */
  uint32_t **labels; /* [columns]: NULL, or [rows] offsets of the labels that stand for a column's
                        codes; or NULL */
  size_t rows, columns; /* without the header and the empty rows */
  size_t header_line;
  size_t computed;           /* its last columns, which are not the file's */
  bool reshaped;             /* its columns are not the file's */
  const uint32_t *positions; /* [columns]: in the file, from 0; NULL where all were read */
  const char **unread;       /* the names of those that were not */
  size_t unread_count;
  char *pool;
  size_t pool_size;
  uint32_t *cells; /* [1 + rows][columns]: offsets into the pool, the header first */
  uint32_t *lines; /* [rows] */
  bool *left_out;  /* [rows]: by `where`; or NULL */
} nf_table;

/* What is known before a file is read. */
typedef struct {
  const char *encoding;        /* or NULL */
  const char *likely_encoding; /* for text that is not Unicode; or NULL */
  const char *const *keys;     /* names that the header should hold */
  size_t key_count;
  const char *decision; /* its column chooses among a file's tables; or NULL */
  nf_notes *notes;
  const nf_names *columns;  /* all that will be read, so that others may be skipped; or NULL */
  const char *sheet;        /* of a workbook, or NULL */
  const char *likely_sheet; /* among several that would do; or NULL */
  const char *sheet_option; /* by which the user can name one, or NULL */
  nf_arena *spent;          /* if set, it holds the file's bytes, which the table may take over */
} nf_table_wish;

static inline const char *nf_table_header(const nf_table *table, size_t column) {
  return table->pool + table->cells[column];
}

/* Of a cell, in the pool. */
static inline uint32_t *nf_table_offset(const nf_table *table, size_t row, int column) {
  return table->cells + (row + 1) * table->columns + (size_t)column;
}

static inline const char *nf_table_cell(const nf_table *table, size_t row, size_t column) {
  return table->pool + table->cells[(row + 1) * table->columns + column];
}

/* In the file, from 1; 0 if it is not one of the file's. */
static inline size_t nf_table_position(const nf_table *table, size_t column) {
  if (table->reshaped || column + table->computed >= table->columns) return 0;
  return 1 + (table->positions ? table->positions[column] : column);
}

/* Of every column, read or not; NULL past the last. */
static inline const char *nf_table_any_header(const nf_table *table, size_t index) {
  if (index < table->columns) return nf_table_header(table, index);
  return index - table->columns < table->unread_count ? table->unread[index - table->columns]
                                                      : NULL;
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

#define NF_WHOLE_ROW SIZE_MAX

/* "data.csv, line 7, column 3 (price): cause"; or with NF_WHOLE_ROW, no column. */
void nf_table_error(const nf_table *table, size_t row, size_t column, nf_error *error,
                    const char *format, ...) NF_PRINTF(5, 6);
#define nf_table_reject(...) (nf_table_error(__VA_ARGS__), false)

/* Keeps the rows that are marked. */
void nf_table_keep(nf_table *table, const bool *kept);

#endif
