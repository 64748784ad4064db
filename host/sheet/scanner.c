#include "sheet/scanner.h"

#include <string.h>

/* The length of a blank at either end: ASCII's, or a no-break, thin or zero-width space. */
static size_t blank_size(const char *text, size_t size, bool at_end) {
  static const char *const blanks[] = {"\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x8B", "\xEF\xBB\xBF"};
  if (size == 0) return 0;
  char edge = text[at_end ? size - 1 : 0];
  if (!(edge & 0x80)) return edge == ' ' || edge == '\t' || edge == '\n';
  for (size_t i = 0; i < sizeof blanks / sizeof *blanks; i++) {
    size_t length = strlen(blanks[i]);
    if (length <= size && memcmp(at_end ? text + size - length : text, blanks[i], length) == 0) {
      return length;
    }
  }
  return 0;
}

size_t nf_trim_cell(const char **text, size_t size) {
  for (size_t blank = 1; blank > 0; size -= blank) *text += blank = blank_size(*text, size, false);
  for (size_t blank = 1; blank > 0; size -= blank) blank = blank_size(*text, size, true);
  return size;
}

static char *past_blanks(char *at, char delimiter) {
  while ((*at == ' ' || *at == '\t') && *at != delimiter) at++;
  return at;
}

/* The quote that closes the one at `open` and ends its cell, or NULL. */
static char *closing_quote(char *open, char delimiter, char escape) {
  char *at = strchr(open + 1, '"');
  while (at && (escape == '"' ? at[1] == '"' : at[-1] == escape))
    at = strchr(at + 1 + (escape == '"'), '"');
  const char *next = at ? past_blanks(at + 1, delimiter) : NULL;
  return next && (*next == delimiter || *next == '\n' || !*next) ? at : NULL;
}

static char *scan_quoted(char *open, char delimiter, nf_scanned *cell) {
  for (const char *escape = "\"\\"; *escape; escape++) {
    char *close = closing_quote(open, delimiter, *escape);
    if (!close) continue;
    *cell = (nf_scanned){.text = open + 1, .size = (size_t)(close - open - 1), .escape = *escape};
    for (const char *at = open; at < close; at++) cell->breaks += *at == '\n';
    return past_blanks(close + 1, delimiter);
  }
  return NULL;
}

nf_scanned nf_scan_cell(nf_scanner *s, bool literal) {
  nf_scanned cell;
  while (s->delimiter == ' ' && *s->at == ' ') s->at++;
  char *start = past_blanks(s->at, s->delimiter);
  char *end = *start == '"' && !literal ? scan_quoted(start, s->delimiter, &cell) : NULL;
  if (!end) {
    end = nf_plain_end(start, s->delimiter);
    cell = (nf_scanned){.text = start, .size = (size_t)(end - start), .stray = *start == '"'};
  }
  if (cell.size > 0 &&
      ((signed char)cell.text[0] <= ' ' || (signed char)cell.text[cell.size - 1] <= ' ')) {
    const char *first = cell.text;
    cell.size = nf_trim_cell(&first, cell.size);
    cell.text += first - cell.text;
  }
  while (s->delimiter == ' ' && *end == ' ' && (end[1] == ' ' || end[1] == '\n' || !end[1])) end++;
  cell.last = *end != s->delimiter;
  s->line += cell.breaks + cell.last;
  s->at = end + (*end != '\0');
  return cell;
}

void nf_finish_cell(nf_scanned *cell) {
  if (cell->escape && memchr(cell->text, '"', cell->size)) {
    size_t size = 0;
    for (size_t i = 0; i < cell->size; i++) {
      i += cell->text[i] == cell->escape && i + 1 < cell->size && cell->text[i + 1] == '"';
      cell->text[size++] = cell->text[i];
    }
    cell->size = size;
  }
  cell->text[cell->size] = '\0';
}
