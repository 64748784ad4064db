#include "sheet/table.h"

#include <string.h>

#include "base/ascii.h"
#include "base/names.h"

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

void nf_table_error(const nf_table *table, size_t row, size_t column, nf_error *error,
                    const char *format, ...) {
  nf_error_set(error, NASHFIT_BAD_INPUT, "%s, line %u", table->name, table->lines[row]);
  if (column != NF_WHOLE_ROW && nf_table_position(table, column))
    nf_error_append(error, ", column %zu", nf_table_position(table, column));
  if (column != NF_WHOLE_ROW) nf_error_append(error, " (%.60s)", nf_table_header(table, column));
  nf_error_append(error, ": ");
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}

void nf_table_keep(nf_table *table, const bool *kept) {
  size_t count = 0;
  for (size_t row = 0; row < table->rows; row++) {
    if (!kept[row]) continue;
    memmove(table->cells + (count + 1) * table->columns, table->cells + (row + 1) * table->columns,
            table->columns * sizeof *table->cells);
    if (table->left_out) table->left_out[count] = table->left_out[row];
    table->lines[count++] = table->lines[row];
  }
  table->rows = count;
}
