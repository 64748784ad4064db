/* Which sheet of a workbook holds the table, and which row is its header. */
#ifndef NF_SHEET_WORKBOOK_HEADER_H
#define NF_SHEET_WORKBOOK_HEADER_H

#include "sheet/table.h"
#include "sheet/workbook/contents.h"

typedef struct {
  nf_worksheet *sheet;
  size_t row, count;
  const char **names;  /* [count], in the workbook's arena */
  uint32_t *positions; /* [count] */
} nf_sheet_header;

bool nf_find_sheet_header(nf_workbook *book, const nf_table_wish *wish, nf_sheet_header *header);

#endif
