/* What a workbook says of its sheets, its dates and its strings. */
#ifndef NF_SHEET_WORKBOOK_CONTENTS_H
#define NF_SHEET_WORKBOOK_CONTENTS_H

#include "base/arena.h"
#include "sheet/epochs.h"
#include "sheet/workbook/archive.h"

enum { NF_SHEET_COLUMNS = 16384 };

/* How a style shows a number. */
typedef enum { NF_AS_NUMBER, NF_AS_DATE, NF_AS_TIME, NF_LOOKS } nf_number_look;

/* Columns count from 0 and rows from 1. A single cell has no last ones. */
typedef struct {
  size_t first_column, first_row, last_column, last_row;
} nf_range;

/* Of a text that starts like B2:C9. */
nf_range nf_range_of(const char *text);

typedef struct {
  const char *name, *part; /* a chart has no part */
  bool hidden;
  nf_range *merged; /* known once it has been read to its end; sorted by their first cells */
  size_t merged_count;
} nf_worksheet;

typedef struct {
  nf_archive archive;
  nf_arena arena;
  nf_worksheet *sheets;
  size_t sheet_count, style_count;
  nf_number_look *looks; /* [style_count] */
  nf_epoch epoch;
  const char *strings; /* their part, or NULL */
  bool uncalculated;   /* it asks to be calculated when it is opened */
} nf_workbook;

/* Close it whatever this returns. */
bool nf_workbook_open(const nashfit_file *file, nf_workbook *book, nf_error *error);
void nf_workbook_close(nf_workbook *book);

/* Sets `*row` to the first totals row of the sheet's tables after that row, if there is one. */
bool nf_find_totals_row(nf_workbook *book, const nf_worksheet *sheet, size_t after, size_t *row);

#endif
