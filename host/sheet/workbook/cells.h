/* A worksheet's cells, as the texts that a table holds. */
#ifndef NF_SHEET_WORKBOOK_CELLS_H
#define NF_SHEET_WORKBOOK_CELLS_H

#include "sheet/builder.h"
#include "sheet/workbook/contents.h"

/* Marks a cell's offset as the number of a shared string, which is yet to be read. */
#define NF_SHARED_STRING 0x80000000U

typedef struct {
  size_t row, column; /* from 1, and from 0 */
  uint32_t offset;    /* in the builder's pool; 0 for a formula without a stored value */
  bool is_text, is_error, is_formula;
  bool is_total; /* its formula sums, or otherwise sums up, a range of its own column */
} nf_sheet_cell;

typedef struct {
  nf_table_builder *builder;
  const bool *wanted; /* [NF_SHEET_COLUMNS], or NULL for all */
  size_t first_row;
  nf_xml_verdict (*take)(void *context, const nf_sheet_cell *cell);
  void *context;
  bool spreads; /* a merged cell fills its range's other columns too, and not only its own */
} nf_cell_sink;

/* Hands over each wanted cell that is not empty, and at each row's end those that the sheet's known
 * merges fill. Dates become ISO 8601. */
bool nf_read_cells(nf_workbook *book, nf_worksheet *sheet, nf_cell_sink sink);

/* Keeps the shared strings that the builder's cells name, and no others, and points the cells at
 * them. */
bool nf_read_shared_strings(nf_workbook *book, nf_table_builder *builder);

#endif
