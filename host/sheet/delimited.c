#include "sheet/delimited.h"

#include <string.h>

#include "base/ascii.h"
#include "base/limits.h"
#include "base/wide.h"
#include "sheet/scanner.h"
#include "sheet/totals.h"

typedef struct {
  size_t matches, cells;
  nf_scanner start;
} header_guess;

static header_guess find_header(char *text, const nf_table_wish *wish) {
  header_guess best = {0};
  for (const char *delimiter = ",;\t| "; *delimiter; delimiter++) {
    for (nf_scanner s = {text, *delimiter, 1}; *s.at && s.line < NF_HEADER_SEARCH_LINES;) {
      header_guess row = {.start = s};
      uint64_t found = 0;
      for (nf_scanned cell = {0}; !cell.last;) {
        cell = nf_scan_cell(&s, false);
        row.cells += cell.size > 0;
        for (size_t i = 0; i < wish->key_count; i++)
          found |= (uint64_t)nf_loosely_equal(cell.text, cell.size, wish->keys[i]) << i % 64;
      }
      row.matches = (size_t)__builtin_popcountll(found);
      bool rivals =
          *delimiter != ' ' || best.cells <= 1 || row.matches > 1; /* a title has spaces too */
      /* Under R's header, which lacks a name for the row names, each row has one cell more. */
      size_t lead =
          best.start.delimiter == *delimiter && best.cells > 1 && row.start.line > best.start.line;
      if (rivals &&
          (row.matches > best.matches || (best.matches == 0 && row.cells > best.cells + lead)))
        best = row;
    }
  }
  return best;
}

typedef struct {
  nf_table *table;
  nf_scanner scanner;
  uint32_t *row;        /* where the cells of this one go */
  size_t cells, filled; /* in it: all, and up to the last one that is not empty */
  size_t stray_column;  /* of its first stray quote + 1, or 0 */
  bool row_names;
  nf_error ragged;
  size_t ragged_line;
  bool standard; /* the file is valid under RFC 4180, so that no quote is a stray one */
} collector;

static size_t count_in_line(const char *at, char delimiter) {
  size_t count = 0;
  for (; *at && *at != '\n'; at++) count += *at == delimiter;
  return count;
}

/* Whether the lines that a quoted cell spans are rows of their own, as between two ditto marks. */
static bool swallows_rows(const collector *c, const nf_scanned *cell, const char *start) {
  size_t columns = c->table->columns + c->row_names;
  if (columns < 2 || c->cells + 1 + count_in_line(start, c->scanner.delimiter) < columns)
    return false;
  bool numbered = c->cells > 0 && nf_is_digit(c->table->pool[c->row[0]]);
  const char *line = start;
  for (size_t i = 0; i < cell->breaks; i++) {
    line = strchr(line, '\n') + 1;
    if (*line == '\n') continue;
    if (count_in_line(line, c->scanner.delimiter) + 1 < columns ||
        (numbered && !nf_is_digit(line[*line == '"'])))
      return false;
  }
  return true;
}

/* Takes cells for as long as they have neither quotes nor blanks. True at the row's end. */
static bool read_plain_cells(collector *c) {
  char delimiter = c->scanner.delimiter;
  const char *pool = c->table->pool;
  char *at = c->scanner.at;
  size_t cells = c->cells;
  bool last = false;
  while (!last && delimiter != ' ' && (signed char)*at > '"' && *at != delimiter) {
    char *end = nf_plain_end(at, delimiter);
    if ((signed char)end[-1] <= ' ' || !*end) break;
    last = *end == '\n';
    *end = '\0';
    c->row[cells++] = (uint32_t)(at - pool);
    at = end + 1;
  }
  if (cells > c->cells) c->cells = c->filled = cells;
  c->scanner.at = at;
  c->scanner.line += last;
  return last;
}

static void read_row(collector *c) {
  c->cells = c->filled = c->stray_column = 0;
  for (nf_scanned cell = {0}; !cell.last && !read_plain_cells(c);) {
    nf_scanner before = c->scanner;
    cell = nf_scan_cell(&c->scanner, false);
    bool suspect = cell.breaks > 0 && swallows_rows(c, &cell, before.at);
    if (suspect && c->standard &&
        (before.at[1] == '\n' || before.at[1] == before.delimiter || cell.breaks > 2))
      nf_note(c->table->notes,
              "%s: lines %zu to %zu are one row, since a quote on the first is closed on the last. "
              "If those are ditto marks, write each as \"\"\"\".",
              c->table->name, before.line, before.line + cell.breaks);
    if (suspect && !c->standard) {
      c->scanner = before;
      cell = nf_scan_cell(&c->scanner, true);
    }
    if (cell.stray && !c->stray_column) c->stray_column = c->cells + 1;
    nf_finish_cell(&cell);
    c->row[c->cells++] = cell.size ? (uint32_t)(cell.text - c->table->pool) : 0;
    if (cell.size) c->filled = c->cells;
  }
}

/* Between commas, one cell too many is also what a decimal comma makes. */
static bool starts_with_row_name(const collector *c) {
  const nf_table *table = c->table;
  if (c->cells != table->columns + 1 || c->filled != c->cells) return false;
  bool plain = table->delimiter != ',' || (c->row[0] && table->pool[c->row[0] - 1] == '"');
  for (size_t i = 1; i < c->cells; i++)
    plain |= nf_is_digit(table->pool[c->row[i]]) && strchr(table->pool + c->row[i], '.');
  return plain;
}

static void note_ragged(collector *c, size_t line) {
  const nf_table *table = c->table;
  c->ragged_line = line;
  if (c->stray_column) {
    nf_error_set(&c->ragged, NASHFIT_BAD_INPUT,
                 "%s, line %zu, column %zu: a quote is misplaced or never closed; within a quoted "
                 "cell, write \" as \"\"",
                 table->name, line, c->stray_column);
    return;
  }
  size_t cells = c->cells + c->row_names;
  nf_error_set(&c->ragged, NASHFIT_BAD_INPUT,
               "%s, line %zu: %zu cell%s, but the header on line %zu has %zu", table->name, line,
               cells, cells == 1 ? "" : "s", table->header_line, table->columns);
  if (c->row_names)
    nf_error_append(&c->ragged, " and line %u has %zu", table->lines[0], table->columns + 1);
}

static bool collect_rows(collector *c, nf_arena *arena, nf_error *error) {
  nf_table *table = c->table;
  for (size_t since_ragged = 0; *c->scanner.at && since_ragged <= NF_MOST_FOOTER_ROWS;) {
    size_t line = c->scanner.line;
    c->row = table->cells + (table->rows + 1) * table->columns;
    read_row(c);
    if (c->filled == 0) continue;
    c->row_names |= table->rows == 0 && starts_with_row_name(c);
    if (c->row_names && c->cells > 1) {
      memmove(c->row, c->row + 1, --c->cells * sizeof *c->row);
      c->filled--;
    }
    if ((c->cells < table->columns || c->filled > table->columns) && !c->ragged_line)
      note_ragged(c, line);
    if (c->stray_column && !c->ragged_line && table->notes && table->notes->lines.count < 3)
      nf_note(table->notes, "%s, line %zu, column %zu: a stray quote is read as text.", table->name,
              line, c->stray_column);
    for (size_t i = c->cells; i < table->columns; i++) c->row[i] = 0;
    table->lines[table->rows++] = (uint32_t)line;
    since_ragged += c->ragged_line > 0;
  }
  c->ragged.line = (int)c->ragged_line;
  if (!*c->scanner.at) nf_drop_footnotes(table);
  /* Only the last row can be excused, since no later one's length has been judged. */
  if (c->ragged_line && c->ragged_line < table->lines[table->rows - 1]) {
    *error = c->ragged;
    return false;
  }
  if (c->ragged_line) table->ragged = NF_CLONE(arena, nf_error, &c->ragged, 1);
  if (c->row_names)
    nf_note(table->notes,
            "%s: the header is one cell short, so each row's first cell is taken for R's row name.",
            table->name);
  return nf_arena_ok(arena, error);
}

/* Whether each quote opens a cell, closes it or is doubled within it, and all rows have one length.
 */
static bool follows_standard(const char *at, char delimiter) {
  size_t width = 0;
  for (size_t cells = 1; *at; at++, cells++) {
    const char *start = at;
    while (*start == '"' && *at == '"') { /* a doubled quote closes the cell and opens it again */
      at = strchr(at + 1, '"');
      if (!at) return false;
      at++;
    }
    while (*start != '"' && *at && *at != delimiter && *at != '\n' && *at != '"') at++;
    if (*at == delimiter) continue;
    if (*at && *at != '\n') return false;
    if (width == 0) width = cells;
    if (cells != width && (cells > 1 || at > start)) return false;
    if (!*at) break;
    cells = 0;
  }
  return true;
}

NF_WIDE static size_t count_bytes(const char *text, size_t size, char wanted) {
  size_t count = 0;
  for (size_t first = 0; first < size; first += 192) {
    uint8_t some = 0;
    for (size_t i = first, end = first + 192 < size ? first + 192 : size; i < end; i++)
      some = (uint8_t)(some + (text[i] == wanted));
    count += some;
  }
  return count;
}

bool nf_read_delimited(const nf_decoded *file, const nf_table_wish *wish, nf_arena *arena,
                       nf_table *table, nf_error *error) {
  header_guess header = find_header(file->text, wish);
  if (header.cells == 0) return nf_reject(error, "%s is empty", table->name);
  size_t lines = 1 + count_bytes(file->text, file->size, '\n');
  size_t delimiters = count_bytes(file->text, file->size, header.start.delimiter);
  if (lines > NF_MAX_ROWS + 2 || delimiters > NF_MAX_CELLS)
    return nf_reject(error, "%s has more than the limit of %d rows or %d cells", table->name,
                     NF_MAX_ROWS, NF_MAX_CELLS);
  size_t width = 0;
  nf_scanner ahead = header.start;
  while (width++, !nf_scan_cell(&ahead, false).last) continue;
  table->delimiter = header.start.delimiter;
  table->header_line = header.start.line;
  table->pool = memcpy(file->text - NF_DECODED_MARGIN, NF_POOL_START, sizeof NF_POOL_START);
  table->pool_size = NF_DECODED_MARGIN + file->size + 1;
  table->cells = NF_NEW(arena, uint32_t, lines + delimiters + (NF_MOST_FOOTER_ROWS + 2) * width);
  table->lines = NF_NEW(arena, uint32_t, lines);
  if (!nf_arena_ok(arena, error)) return false;
  collector c = {.table = table, .scanner = header.start, .row = table->cells};
  c.standard = !strchr(header.start.at, '"') || follows_standard(header.start.at, table->delimiter);
  read_row(&c);
  table->columns = c.filled;
  return collect_rows(&c, arena, error);
}
