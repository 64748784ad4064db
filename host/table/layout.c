#include "table/layout.h"

#include "sheet/cells.h"

int nf_missing_in_log(const nf_table *table, const nf_layout *layout, size_t row) {
  for (size_t a = 0; layout->is_log && a < layout->decision_count; a++) {
    int column = layout->values[a];
    const char *cell = column < 0 ? "" : nf_table_cell(table, row, (size_t)column);
    if (*cell && nf_cell_is_missing(cell)) return column;
  }
  return NF_NO_COLUMN;
}
