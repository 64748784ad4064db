#include "table/cells.h"

#include <math.h>
#include <string.h>

#include "base/ascii.h"
#include "base/names.h"
#include "base/number.h"

bool nf_cell_is_missing(const char *cell) {
  static const char *const spellings[] = {"",    ".",    "-",    "NA",   "N/A", "#N/A",
                                          "NaN", "NULL", "None", "<NA>", "NaT"};
  if (nf_is_digit(*cell)) return false;
  for (size_t i = 0; i < sizeof spellings / sizeof *spellings; i++) {
    if (nf_same_ignoring_case(cell, spellings[i])) return true;
  }
  return false;
}

bool nf_name_is_missing(const char *cell) {
  static const char *const spellings[] = {"", ".", "NA", "NaN", "#N/A"};
  bool missing = false;
  for (size_t i = 0; i < sizeof spellings / sizeof *spellings; i++)
    missing |= *cell == *spellings[i] && strcmp(cell, spellings[i]) == 0;
  return missing;
}

static size_t separator_size(const char *at, char mark) {
  static const char *const wide[] = {"\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x89", "\xE2\x80\x99"};
  if (*at == (mark == '.' ? ',' : '.') || *at == ' ' || *at == '\'') return 1;
  for (size_t i = 0; i < sizeof wide / sizeof *wide; i++) {
    if (strncmp(at, wide[i], strlen(wide[i])) == 0) return strlen(wide[i]);
  }
  return 0;
}

/* Rewrites the cell with a plain sign, no separators and a point. Separators must part whole
 * groups of three, after a first group that does not start with 0. */
static bool normalise(const char *cell, char mark, char *plain) {
  if (strncmp(cell, "\xE2\x88\x92", 3) == 0) {
    *plain++ = '-';
    cell += 3;
  } else if (*cell == '-' || *cell == '+') {
    *plain++ = *cell++;
  }
  size_t digits = strspn(cell, "0123456789");
  bool may_group = digits >= 1 && digits <= 3 && *cell != '0';
  for (size_t separator = 1; separator > 0;) {
    plain = mempcpy(plain, cell, digits);
    cell += digits;
    separator = separator_size(cell, mark);
    cell += separator;
    digits = strspn(cell, "0123456789");
    if (separator > 0 && (!may_group || digits != 3)) return false;
  }
  for (; *cell; cell++) *plain++ = (char)(*cell == mark ? '.' : *cell == '.' ? '?' : *cell);
  *plain = '\0';
  return true;
}

bool nf_cell_number(const char *cell, char mark, double *value) {
  if (mark == '.' && nf_parse_number(cell, value)) return true;
  char plain[128];
  if (strlen(cell) < sizeof plain && normalise(cell, mark, plain) &&
      nf_parse_number(plain, value)) {
    return true;
  }
  bool truth = false;
  if (!nf_parse_truth(cell, &truth)) return false;
  *value = truth;
  return true;
}

bool nf_detect_decimal_mark(const nf_table *table, const int *columns, size_t count, char *mark,
                            nf_error *error) {
  size_t doubtful_row = 0;
  int doubtful_column = -1;
  *mark = '.';
  for (size_t row = 0; row < table->rows; row++) {
    for (size_t i = 0; i < count; i++) {
      const char *cell = nf_table_cell(table, row, (size_t)columns[i]);
      if (!strpbrk(cell, ".,")) continue;
      double value = 0;
      bool with_point = nf_cell_number(cell, '.', &value);
      bool with_comma = nf_cell_number(cell, ',', &value);
      /* Between commas, 1.234 is what nearly everyone means by it. */
      if (with_point && table->delimiter == ',' && !strchr(cell, ',')) return true;
      if (with_point != with_comma) {
        *mark = with_point ? '.' : ',';
        return true;
      }
      if (with_point && doubtful_column < 0) {
        doubtful_row = row;
        doubtful_column = columns[i];
      }
    }
  }
  if (doubtful_column < 0) return true;
  size_t column = (size_t)doubtful_column;
  return nf_table_reject(table, doubtful_row, column, error,
                         "the mark in '%.40s' could part decimals or thousands; add "
                         "`format: {decimal: point}` or `{decimal: comma}` to the model",
                         nf_table_cell(table, doubtful_row, column));
}

bool nf_read_number(const nf_table *table, size_t row, size_t column, char mark, double *value,
                    nf_error *error) {
  const char *cell = nf_table_cell(table, row, column);
  if (nf_cell_number(cell, mark, value)) return true;
  if (nf_cell_is_missing(cell)) {
    *value = NAN;
    return true;
  }
  if (nf_cell_number(cell, mark == '.' ? ',' : '.', value)) {
    return nf_table_reject(table, row, column, error,
                           "'%.40s' is not a number with this file's decimal %s (format.decimal)",
                           cell, mark == '.' ? "point" : "comma");
  }
  return nf_table_reject(table, row, column, error, "'%.40s' is not a number", cell);
}
