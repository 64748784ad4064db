#include "sheet/footer.h"

#include <string.h>

#include "base/ascii.h"
#include "sheet/cells.h"

static bool starts_with_word(const char *cell, const char *word) {
  size_t size = strlen(word);
  if (strnlen(cell, size) < size || !nf_loosely_equal(cell, size, word)) return false;
  return !cell[size] || cell[size] == ':' || cell[size] == ' ' || nf_lower(word[size - 1]) < 'a';
}

static bool starts_with_any(const char *cell, const char *const *words) {
  while (*words && !starts_with_word(cell, *words)) words++;
  return *words;
}

typedef struct {
  const char *first; /* the first cell that is not empty */
  size_t column, filled, numbers;
} outline;

static outline outline_of(const nf_table *table, size_t row) {
  outline o = {"", 0, 0, 0};
  for (size_t c = table->columns; c-- > 0;) {
    const char *cell = nf_table_cell(table, row, c);
    if (!*cell) continue;
    o = (outline){cell, c, o.filled + 1,
                  o.numbers + (nf_cell_number(cell, '.', &(double){0}) ||
                               nf_cell_number(cell, ',', &(double){0}))};
  }
  return o;
}

/* A name that earlier rows have too is data. */
static bool is_total(const nf_table *table, size_t row, outline o) {
  static const char *const words[] = {"total",   "totals", "grand total",   "sum",       "mean",
                                      "average", "summe",  "gesamt",        "insgesamt", "totale",
                                      "totaal",  "totalt", "total général", NULL};
  if (!starts_with_any(o.first, words) || row == 0) return false;
  for (size_t earlier = 0; earlier < row; earlier++) {
    if (strcmp(nf_table_cell(table, earlier, o.column), o.first) == 0) return false;
  }
  /* "Total Energies" may be a player in a cross-section. */
  return !strchr(o.first, ' ') || nf_lower(*o.first) == 'g' ||
         o.filled < outline_of(table, row - 1).filled ||
         nf_is_digit(*nf_table_cell(table, row - 1, o.column));
}

static bool is_footnote(const nf_table *table, outline o) {
  static const char *const words[] = {"source", "sources",      "note",      "notes", "quelle",
                                      "fuente", "fonte",        "*",         "#",     "©",
                                      "†",      "last updated", "data from", NULL};
  bool sentence = o.filled == 1 && table->columns > 2 && strchr(o.first, ' ') && o.numbers == 0 &&
                  !nf_is_digit(*o.first);
  return sentence || (starts_with_any(o.first, words) &&
                      (o.filled < table->columns || strpbrk(o.first, ": ")) && o.numbers <= 1);
}

void nf_drop_footer(nf_table *table) {
  size_t end = table->rows;
  for (size_t row = table->rows; row-- > 1 && row + NF_MOST_FOOTER_ROWS >= table->rows;) {
    outline o = outline_of(table, row);
    if (is_total(table, row, o) || is_footnote(table, o)) {
      end = row;
    } else if (o.numbers > (o.filled == 1 ? 0U : 1U) || o.filled == table->columns ||
               nf_is_digit(*o.first)) {
      break; /* other short rows go only with a footnote above them */
    }
  }
  if (end < table->rows)
    nf_note(table->notes,
            "%s: the rows from line %u on ('%.40s') are left out, as a total or a footnote.",
            table->name, table->lines[end], outline_of(table, end).first);
  table->rows = end;
}
