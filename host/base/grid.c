#include "base/grid.h"

#include <math.h>
#include <string.h>

#include "base/number.h"
#include "base/unicode.h"

enum { MOST_COLUMNS = 32, GAP = 2 };

void nf_grid_text(nf_grid *grid, const char *text) {
  size_t start = grid->cells.size;
  nf_text_bytes(&grid->cells, text, strlen(text) + 1);
  if (grid->cells.failure) return;
  char *cell = grid->cells.bytes + start;
  nf_make_printable(cell);
  for (cell = strchr(cell, '\n'); cell; cell = strchr(cell, '\n')) *cell = ' ';
}

void nf_grid_number(nf_grid *grid, double value, int significant) {
  nf_grid_text(grid, isfinite(value) ? nf_format_rounded(value, significant).text : "");
}

void nf_grid_row(nf_grid *grid, const char *cells) {
  do nf_text_char(&grid->cells, (char)(*cells == '\t' ? '\0' : *cells));
  while (*cells++);
}

void nf_grid_write(nf_grid *grid, nf_text *out) {
  size_t columns = strnlen(grid->alignment, MOST_COLUMNS);
  size_t widths[MOST_COLUMNS] = {0};
  if (grid->cells.failure) out->failure = grid->cells.failure;
  for (int writing = 0; writing < 2 && !out->failure; writing++) {
    size_t owed = 0; /* spaces wait for the next text, so that no line ends in them */
    for (size_t at = 0, column = 0; at < grid->cells.size; column = (column + 1) % columns) {
      const char *cell = grid->cells.bytes + at;
      size_t width = nf_display_width(cell);
      at += strlen(cell) + 1;
      if (width > widths[column]) widths[column] = width;
      if (!writing) continue;
      size_t padding = widths[column] - width;
      bool right = grid->alignment[column] == 'r';
      owed = (column ? owed + GAP : (size_t)grid->indent) + (right ? padding : 0);
      if (*cell) nf_text_printf(out, "%*s%s", (int)owed, "", cell);
      owed = (*cell ? 0 : owed) + (right ? 0 : padding);
      if (column + 1 == columns) nf_text_char(out, '\n');
    }
  }
  nf_text_free(&grid->cells);
}
