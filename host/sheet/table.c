#include "sheet/table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "base/decode.h"
#include "base/number.h"
#include "base/unicode.h"

static char folded(char character) {
  return (char)(character == ' ' || character == '\n' ? '_' : nf_lower(character));
}

bool nf_loosely_equal(const char *cell, size_t size, const char *name) {
  size_t i = 0;
  for (; i < size && *name; i++, name++) {
    bool no_break =
        i + 1 < size && cell[i] == '\xC2' && cell[i + 1] == '\xA0' && folded(*name) == '_';
    if (!no_break && folded(cell[i]) != folded(*name)) return false;
    i += no_break;
  }
  return i == size && !*name;
}

int nf_table_find(const nf_table *table, const char *name) {
  int found = NF_NO_COLUMN;
  for (int loose = 0; loose < 2 && found == NF_NO_COLUMN; loose++) {
    for (size_t column = 0; column < table->columns; column++) {
      const char *header = nf_table_header(table, column);
      if (loose ? nf_loosely_equal(header, strlen(header), name) : strcmp(header, name) == 0) {
        found = found == NF_NO_COLUMN ? (int)column : NF_REPEATED_COLUMN;
      }
    }
  }
  return found;
}

nf_row_name nf_name_row(nf_row_names names, size_t line) {
  nf_row_name name;
  const pb_column *own = names.names;
  size_t code = own ? nf_code_of_row(own, line - 1) : 0;
  if (code > 0) {
    (void)snprintf(name.text, sizeof name.text, "row '%.60s'", own->texts[code - 1]);
  } else if (own && own->n_numbers > 0) {
    (void)snprintf(name.text, sizeof name.text, "row %s",
                   nf_format_exact(own->numbers[line - 1]).text);
  } else {
    (void)snprintf(name.text, sizeof name.text, "%s %zu",
                   !names.typed ? "line"
                   : own        ? "the row at position"
                                : "row",
                   line - names.typed);
  }
  return name;
}

void nf_error_at_cell(nf_cell_place place, nf_error *error) {
  bool typed = place.names.typed;
  nf_error_set(error, NASHFIT_BAD_INPUT, "%s", place.table);
  if (place.line) nf_error_append(error, ", %s", nf_name_row(place.names, place.line).text);
  if (place.position) nf_error_append(error, ", column %zu", place.position);
  if (place.column) nf_error_append(error, " (%s%.60s)", typed ? "column " : "", place.column);
  nf_error_end_place(error, "", place.column ? place.column : "");
  error->line = typed ? 0 : (int)place.line;
  error->row = typed ? (int)place.line - 1 : -1;
}

static bool is_invalid(const nf_table *table, size_t row, size_t column) {
  const char *cell = table->has_invalid_text ? nf_table_cell(table, row, column) : "";
  return cell[nf_utf8_prefix(cell, strlen(cell))];
}

void nf_table_error(const nf_table *table, size_t row, size_t column, nf_error *error,
                    const char *format, ...) {
  bool whole = column == NF_WHOLE_ROW;
  nf_error_at_cell((nf_cell_place){table->name, table->row_names,
                                   row == NF_HEADER_ROW ? table->header_line : table->lines[row],
                                   whole ? 0 : nf_table_position(table, column),
                                   whole ? NULL : nf_table_header(table, column)},
                   error);
  if (!whole && is_invalid(table, row, column)) {
    nf_error_append(error, "'%.40s' is not %s text; " NF_NAME_THE_ENCODING,
                    nf_table_cell(table, row, column), table->encoding);
    return;
  }
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}

bool nf_check_text(const nf_table *table, size_t row, size_t column, nf_error *error) {
  return !is_invalid(table, row, column) || nf_table_reject(table, row, column, error, "%s", "");
}

nf_table nf_table_copy_rows(const nf_table *table, nf_arena *arena) {
  nf_table copy = *table;
  copy.cells = NF_CLONE(arena, uint32_t, table->cells, (table->rows + 1) * table->columns);
  copy.lines = NF_CLONE(arena, uint32_t, table->lines, table->rows);
  copy.labels = NULL;
  copy.left_out = NULL;
  return copy;
}

void nf_table_keep(nf_table *table, const bool *kept) {
  size_t count = 0;
  for (size_t row = 0; row < table->rows; row++) {
    if (!kept[row]) continue;
    memmove(table->cells + (count + 1) * table->columns, table->cells + (row + 1) * table->columns,
            table->columns * sizeof *table->cells);
    for (size_t c = 0; table->labels && c < table->columns; c++) {
      if (table->labels[c]) table->labels[c][count] = table->labels[c][row];
    }
    if (table->left_out) table->left_out[count] = table->left_out[row];
    table->lines[count++] = table->lines[row];
  }
  table->rows = count;
}

bool nf_drop_empty_rows(nf_table *table) {
  bool *kept = calloc(table->rows + 1, sizeof *kept);
  for (size_t row = 0; kept && row < table->rows; row++) {
    for (size_t c = 0; !kept[row] && c < table->columns; c++) {
      const double *numbers = nf_table_numbers(table, c);
      kept[row] = numbers ? !isnan(numbers[table->lines[row] - 1]) : *nf_table_cell(table, row, c);
    }
  }
  if (kept && memchr(kept, false, table->rows)) nf_table_keep(table, kept);
  bool ok = kept;
  free(kept);
  return ok;
}
