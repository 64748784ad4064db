/* What a workbook says of its sheets, its dates and its strings. */
#ifndef NF_SHEET_WORKBOOK_CONTENTS_H
#define NF_SHEET_WORKBOOK_CONTENTS_H

#include "base/arena.h"
#include "sheet/epochs.h"
#include "sheet/workbook/archive.h"

typedef struct {
  const char *name, *part; /* a chart has no part */
  bool hidden;
} nf_worksheet;

typedef struct {
  nf_archive archive;
  nf_arena arena;
  nf_worksheet *sheets;
  size_t sheet_count, style_count;
  bool *is_date; /* [style_count] */
  nf_epoch epoch;
  const char *strings; /* their part, or NULL */
  bool uncalculated;   /* it asks to be calculated when it is opened */
} nf_workbook;

/* Close it whatever this returns. */
bool nf_workbook_open(const nashfit_file *file, nf_workbook *book, nf_error *error);
void nf_workbook_close(nf_workbook *book);

#endif
