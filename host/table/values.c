#include "table/values.h"

#include <math.h>

#include "sheet/cells.h"

static bool read_labels(const nf_table *table, const nf_layout *layout, size_t c,
                        const uint32_t *order, nf_arena *arena, nf_panel *panel) {
  double *values = panel->columns[c].values;
  for (size_t i = 0; i < panel->rows; i++) {
    const char *cell =
        layout->values[c] < 0 ? "" : nf_table_cell(table, order[i], (size_t)layout->values[c]);
    if (layout->kinds[c] == NF_COMPARED && nf_cell_number(cell, panel->decimal_mark, &values[i]))
      continue;
    values[i] =
        nf_name_is_missing(cell) || (layout->kinds[c] == NF_COMPARED && *cell && *cell != 'N' &&
                                     cell[-1] != NF_NAME_MARK && nf_cell_is_missing(cell))
            ? NAN
            : nf_label_code(cell);
    if (nf_is_text_code(values[i]) && nf_names_add(&panel->texts, arena, cell) < 0) return false;
  }
  return true;
}

static bool read_numbers(const nf_table *table, const nf_layout *layout, const uint32_t *order,
                         nf_arena *scratch, nf_panel *panel, nf_error *error) {
  nf_number_column *numbers = NF_NEW(scratch, nf_number_column, panel->column_count + 1);
  double *flags = NF_NEW(scratch, double, layout->fixed >= 0 ? panel->rows : 0);
  if (!nf_arena_ok(scratch, error)) return false;
  size_t count = 0;
  for (size_t c = 0; c < panel->column_count; c++) {
    if (layout->values[c] >= 0 && layout->kinds[c] == NF_NUMBERS)
      numbers[count++] = (nf_number_column){layout->values[c], panel->columns[c].values, 0};
  }
  if (layout->fixed >= 0) numbers[count++] = (nf_number_column){layout->fixed, flags, 0};
  if (!nf_read_numbers(table, layout->style.numbers, order, numbers, count, error)) return false;
  panel->decimal_mark =
      (char)(layout->style.numbers.mark && table->delimiter ? layout->style.numbers.mark : '.');
  while (table->delimiter && count-- > 0)
    panel->decimal_mark = (char)(numbers[count].mark ? numbers[count].mark : panel->decimal_mark);
  for (size_t i = 0; layout->fixed >= 0 && i < panel->rows; i++) {
    panel->fixed[i] = flags[i] != 0 && !isnan(flags[i]);
    if (!isnan(flags[i]) || layout->is_log) continue;
    if (!panel->spoiled)
      return nf_table_reject(table, order[i], (size_t)layout->fixed, error, NF_MISSING);
    panel->spoiled[i] = true;
  }
  return true;
}

bool nf_fill_values(const nf_table *table, const nf_layout *layout, const uint32_t *order,
                    nf_arena *arena, nf_panel *panel, nf_error *error) {
  nf_arena scratch = {0};
  bool ok = read_numbers(table, layout, order, &scratch, panel, error);
  nf_arena_free(&scratch);
  for (size_t c = 0; ok && c < panel->column_count; c++) {
    int column = layout->values[c];
    panel->columns[c].is_absent = column < 0;
    panel->columns[c].position = column < 0 ? 0 : nf_table_position(table, (size_t)column);
    if (column >= 0)
      panel->columns[c].name = nf_arena_string(arena, nf_table_header(table, (size_t)column));
    if (column >= 0 && layout->kinds[c] == NF_NUMBERS) continue;
    for (size_t row = 0; ok && column >= 0 && table->has_invalid_text && row < table->rows; row++)
      ok = nf_check_text(table, row, (size_t)column, error);
    (void)read_labels(table, layout, c, order, arena, panel);
  }
  return ok && nf_arena_ok(arena, error);
}
