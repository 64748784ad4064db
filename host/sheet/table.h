/* A user's table as rows of cells. */
#ifndef NF_SHEET_TABLE_H
#define NF_SHEET_TABLE_H

#include <stdint.h>

#include "base/arena.h"
#include "base/notes.h"
#include "message/schema.h"

/* Every pool starts with the empty cell, and with an NA that is a name. The quote before it says
 * so. */
#define NF_POOL_START "\0\"NA"
enum { NF_NAMED_NA = 2, NF_HEADER_SEARCH_LINES = 200 };
/* Stands before a cell that is a name, however much it looks like a missing value. */
#define NF_NAME_MARK '\x1F'
/* Before a number that the file stores as one, and one that it shows as a time of day. */
#define NF_STORED_MARK '\x1E'
#define NF_DAYS_MARK '\x1D'

static inline bool nf_is_stored(const char *cell) {
  return *cell && (cell[-1] == NF_STORED_MARK || cell[-1] == NF_DAYS_MARK);
}

/* The place of its text in the column's, from 1, or 0. */
static inline size_t nf_code_of_row(const pb_column *column, size_t row) {
  return column->n_codes                          ? column->codes[row]
         : column->n_texts && *column->texts[row] ? row + 1
                                                  : 0;
}

/* What messages call the rows: a file's lines, or those of typed columns, whose line is the row
 * from 1. */
typedef struct {
  bool typed;
  const pb_column *names; /* or NULL */
} nf_row_names;

typedef struct {
  char text[80];
} nf_row_name;

/* "line 7", "row 6" or "row 'north'" */
nf_row_name nf_name_row(nf_row_names names, size_t line);

/* A cell of a table. Each of its last three members may be 0 or NULL. */
typedef struct {
  const char *table;
  nf_row_names names;
  size_t line, position;
  const char *column;
} nf_cell_place;

/* Starts a message: "data.csv, line 7, column 3 (price): " */
void nf_error_at_cell(nf_cell_place place, nf_error *error);

typedef struct {
  const char *name, *encoding;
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
  nf_row_names row_names;
  const double **numbers; /* [number_columns]: NULL, or by line the values of one without cells */
  size_t number_columns;
  const nf_error *ragged;    /* for the first row of another length, which may yet prove a total */
  nf_names shared_labels;    /* that several codes of one column have */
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
  const char *likely_encoding; /* another file's, for text that is not UTF-8; or NULL */
  const char *const *keys;     /* names that the header should hold */
  size_t key_count;
  const char *decision; /* its column chooses among a file's tables; or NULL */
  nf_notes *notes;
  const nf_names *columns;  /* all that will be read, so that others may be skipped; or NULL */
  const nf_names *measures; /* those that are only read as numbers, the decisions first; or NULL */
  bool any_measure;         /* they are not known, so totals are sought in all columns */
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

/* By line − 1, or NULL. */
static inline const double *nf_table_numbers(const nf_table *table, size_t column) {
  return column < table->number_columns ? table->numbers[column] : NULL;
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
#define NF_HEADER_ROW SIZE_MAX

/* At a cell, which may be NF_WHOLE_ROW of the NF_HEADER_ROW. A cell that is no valid text has that
 * for its cause instead. */
void nf_table_error(const nf_table *table, size_t row, size_t column, nf_error *error,
                    const char *format, ...) NF_PRINTF(5, 6);
#define nf_table_reject(...) (nf_table_error(__VA_ARGS__), false)

/* Refuses a cell that is no valid text. */
bool nf_check_text(const nf_table *table, size_t row, size_t column, nf_error *error);

static inline nf_row_name nf_table_row(const nf_table *table, size_t row) {
  return nf_name_row(table->row_names, table->lines[row]);
}

/* A copy that can lose rows without changing this one, once its values are named.
 * It has no `labels` and no `left_out`. Check the arena. */
nf_table nf_table_copy_rows(const nf_table *table, nf_arena *arena);
/* Keeps the rows that are marked. */
void nf_table_keep(nf_table *table, const bool *kept);
/* False if memory ran out. */
bool nf_drop_empty_rows(nf_table *table);

#endif
