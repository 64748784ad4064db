#include "sheet/cells.h"

#include <math.h>
#include <string.h>

#include "base/ascii.h"
#include "base/names.h"
#include "base/number.h"

bool nf_cell_is_missing(const char *cell) {
  static const char *const spellings[] = {
      "",     ".",   "-",   "NA",  "N/A", "#N/A", "NaN", "NULL", "None",  "<NA>",
      "NaT",  ":",   "..",  "...", "…",   "--",   "–",   "—",    "n.a.",  "n.a",
      "(NA)", "(D)", "(X)", "(S)", "[x]", "[c]",  "[z]", "[u]",  "#NULL!"};
  if (nf_is_digit(*cell)) return false;
  /* Stata's .a to .z, and Eurostat's colon with its flags. */
  size_t flags = *cell ? strspn(cell + 1, " abcdefghijklmnopqrstuvwxyz") : 0;
  if (flags > 0 && !cell[1 + flags] && flags <= (*cell == ':' ? 4U : *cell == '.')) return true;
  for (size_t i = 0; i < sizeof spellings / sizeof *spellings; i++) {
    if (nf_same_ignoring_case(cell, spellings[i])) return true;
  }
  return false;
}

bool nf_name_is_missing(const char *cell) {
  if (*cell && *cell != '.' && *cell != 'N' && *cell != '#') return false;
  if (*cell && cell[-1] == NF_NAME_MARK) return false;
  return !*cell || strcmp(cell, ".") == 0 || strcmp(cell, "NaN") == 0 ||
         strcmp(cell, "#N/A") == 0 || (strcmp(cell, "NA") == 0 && cell[-1] != '"');
}

static size_t separator_size(const char *at, char mark) {
  static const char *const wide[] = {"\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x89", "\xE2\x80\x99"};
  if (*at == (mark == '.' ? ',' : '.') || *at == ' ' || *at == '\'') return 1;
  for (size_t i = 0; i < sizeof wide / sizeof *wide; i++) {
    if (strncmp(at, wide[i], strlen(wide[i])) == 0) return strlen(wide[i]);
  }
  return 0;
}

/* Rewrites the digits with no separators and a point. Separators must part whole
 * groups of three, after a first group that does not start with 0. */
static bool normalise(const char *cell, char mark, char *plain) {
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

static size_t length_among(const char *text, const char *const *signs) {
  for (; *signs; signs++) {
    if (strncmp(text, *signs, strlen(*signs)) == 0) return strlen(*signs);
  }
  return 0;
}

static size_t blank_length(const char *text) {
  static const char *const blanks[] = {" ", "\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x89", NULL};
  return length_among(text, blanks);
}

/* Takes a currency or a percent sign, with any blank beside it, unless the cell already has one. */
static const char *take_unit(const char *at, nf_written *written) {
  static const char *const units[] = {"%",   "US$", "R$",  "C$",  "A$",  "$",   "€",   "£",
                                      "¥",   "￥",  "₹",   "₩",   "₽", "₺",   "₪",   "¢",
                                      "kr.", "kr",  "zł",  "Kč",  "CHF", "USD", "EUR", "GBP",
                                      "JPY", "CNY", "SEK", "NOK", "DKK", "ISK", NULL};
  const char *start = at + blank_length(at);
  size_t size = written->unit[0] ? 0 : length_among(start, units);
  if (size == 0) return at;
  memcpy(written->unit, start, size);
  return start + size + blank_length(start + size);
}

static const char *take_sign(const char *at, bool *negative) {
  static const char *const minuses[] = {"-", "−", "–", NULL};
  size_t size = *negative ? 0 : length_among(at, minuses);
  *negative |= size > 0;
  return at + (size ? size : !*negative && *at == '+');
}

bool nf_cell_written(const char *cell, char mark, nf_written *written) {
  char digits[128];
  char plain[sizeof digits + 4];
  *written = (nf_written){0};
  size_t size = strlen(cell);
  if (size >= sizeof digits) return false;
  bool negative = size > 2 && *cell == '(' && cell[size - 1] == ')'; /* an accountant's minus */
  const char *last = cell + size - negative;
  const char *first =
      take_sign(take_unit(take_sign(cell + negative, &negative), written), &negative);
  const char *end = last;
  while (end > first && !nf_is_digit(end[-1]) &&
         !(end[-1] == mark && end - 1 > first && nf_is_digit(end[-2])))
    end--;
  if (end <= first || take_unit(end, written) != last) return false;
  *(char *)mempcpy(digits, first, (size_t)(end - first)) = '\0';
  if (!normalise(digits, mark, plain) || *plain == '-' || *plain == '+') return false;
  if (*written->unit == '%') memcpy(plain + strlen(plain), "e-2", sizeof "e-2");
  if (!nf_parse_number(plain, &written->value)) return false;
  if (negative) written->value = -written->value;
  return true;
}

bool nf_cell_number(const char *cell, char mark, double *value) {
  if (mark == '.' && nf_parse_number(cell, value)) return true;
  nf_written written;
  bool truth = false;
  if (!nf_cell_written(cell, mark, &written)) {
    if (!nf_parse_truth(cell, &truth)) return false;
    written.value = truth;
  }
  *value = written.value;
  return true;
}

static bool is_numeric(const char *cell, double *value) {
  return nf_is_digit(cell[*cell == '-' || *cell == '.']) &&
         (nf_cell_number(cell, '.', value) || nf_cell_number(cell, ',', value));
}

bool nf_lacks_header(const nf_table *table) {
  size_t numbers = 0;
  bool is_run = true;
  double last = -INFINITY;
  for (size_t c = 0; table->rows > 0 && !table->reshaped && c + table->computed < table->columns;
       c++) {
    double value = 0;
    const char *header = nf_table_header(table, c);
    if (!is_numeric(header, &value)) {
      if (!nf_cell_is_missing(header) && is_numeric(nf_table_cell(table, 0, c), &value))
        return false;
      continue;
    }
    numbers++;
    is_run &= value == floor(value) && (isinf(last) || value == last + 1);
    last = value;
  }
  return numbers > 0 && !(is_run && numbers > 2);
}

bool nf_check_header(const nf_table *table, nf_error *error) {
  return !nf_lacks_header(table) ||
         nf_reject(error,
                   "%s has no header: line %zu holds values, as the lines below it do. Put a line "
                   "above it that names the columns",
                   table->name, table->header_line);
}
