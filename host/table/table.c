#include "table/table.h"

#include <csv.h>
#include <string.h>

#include "base/ascii.h"
#include "base/decode.h"
#include "base/limits.h"
#include "base/names.h"

enum { HEADER_SEARCH_LINES = 200 };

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

static size_t trim(const char **text, size_t size) {
  for (size_t blank = 1; blank > 0; size -= blank) *text += blank = blank_size(*text, size, false);
  for (size_t blank = 1; blank > 0; size -= blank) blank = blank_size(*text, size, true);
  return size;
}

static char folded(char character) {
  return (char)(character == ' ' || character == '\n' ? '_' : nf_lower(character));
}

bool nf_loosely_equal(const char *cell, size_t size, const char *name) {
  size_t i = 0;
  while (i < size && name[i] && folded(cell[i]) == folded(name[i])) i++;
  return i == size && !name[i];
}

/* Counts lines for libcsv's callbacks. */
typedef struct {
  size_t line, row_line;
} line_counter;

static void count_cell_lines(line_counter *counter, const char *cell, size_t size) {
  for (size_t i = 0; i < size; i++) counter->line += cell[i] == '\n';
}

static void count_row_end(line_counter *counter) {
  counter->row_line = ++counter->line;
}

typedef struct {
  size_t matches, cells, line;
  char delimiter;
} header_guess;

typedef struct {
  line_counter at;
  const char *const *keys;
  size_t key_count;
  header_guess row, best;
} header_search;

static void search_cell(void *bytes, size_t size, void *context) {
  header_search *search = context;
  const char *cell = bytes;
  count_cell_lines(&search->at, cell, size);
  size = trim(&cell, size);
  search->row.cells += size > 0;
  for (size_t i = 0; i < search->key_count; i++) {
    search->row.matches += nf_loosely_equal(cell, size, search->keys[i]);
  }
}

static void search_row(int end, void *context) {
  (void)end;
  header_search *search = context;
  header_guess *row = &search->row;
  row->line = search->at.row_line;
  if (row->matches > search->best.matches ||
      (search->best.matches == 0 && row->cells > search->best.cells)) {
    search->best = *row;
  }
  row->matches = row->cells = 0;
  count_row_end(&search->at);
}

static size_t offset_of_line(const nf_decoded *file, size_t line) {
  const char *at = file->text;
  for (size_t i = 1; i < line && *at; i++) {
    at = strchrnul(at, '\n');
    at += *at == '\n';
  }
  return (size_t)(at - file->text);
}

static header_guess find_header(const nf_decoded *file, const char *const *keys, size_t count) {
  header_search search = {.keys = keys, .key_count = count};
  size_t size = offset_of_line(file, HEADER_SEARCH_LINES);
  for (const char *delimiter = ",;\t|"; *delimiter; delimiter++) {
    struct csv_parser parser;
    (void)csv_init(&parser, CSV_REPALL_NL);
    csv_set_delim(&parser, (unsigned char)*delimiter);
    csv_set_blk_size(&parser, size + 1);
    search.at = (line_counter){1, 1};
    search.row = (header_guess){.delimiter = *delimiter};
    (void)csv_parse(&parser, file->text, size, search_cell, search_row, &search);
    (void)csv_fini(&parser, search_cell, search_row, &search);
    csv_free(&parser);
  }
  return search.best;
}

typedef struct {
  line_counter at;
  nf_table *table;
  size_t pool_size, stored; /* bytes and cells so far */
  size_t cells, filled;     /* in this row: all, and up to the last one that is not empty */
  size_t ragged_line, ragged_cells;
} collector;

static void collect_cell(void *bytes, size_t size, void *context) {
  collector *c = context;
  const char *cell = bytes;
  count_cell_lines(&c->at, cell, size);
  size = trim(&cell, size);
  c->table->cells[c->stored + c->cells++] = size ? (uint32_t)c->pool_size : 0;
  if (size == 0) return;
  c->filled = c->cells;
  memmove(c->table->pool + c->pool_size, cell, size);
  c->pool_size += size;
  c->table->pool[c->pool_size++] = '\0';
}

static void collect_row(int end, void *context) {
  (void)end;
  collector *c = context;
  nf_table *table = c->table;
  if (c->stored == 0) {
    c->stored = table->columns = c->filled;
  } else if (c->filled > 0 && c->cells >= table->columns && c->filled <= table->columns) {
    table->lines[table->rows++] = (uint32_t)c->at.row_line;
    c->stored += table->columns;
  } else if (c->filled > 0 && !c->ragged_line) {
    c->ragged_line = c->at.row_line;
    c->ragged_cells = c->cells;
  }
  c->cells = c->filled = 0;
  count_row_end(&c->at);
}

static bool collect(const nf_decoded *file, nf_arena *arena, nf_table *table, nf_error *error) {
  const char *text = file->text + offset_of_line(file, table->header_line);
  size_t size = file->size - (size_t)(text - file->text);
  size_t lines = 1;
  size_t delimiters = 0;
  for (size_t i = 0; i < size; i++) {
    lines += text[i] == '\n';
    delimiters += text[i] == table->delimiter;
  }
  if (lines > NF_MAX_ROWS + 2 || delimiters > NF_MAX_CELLS) {
    return nf_reject(error, "%s has more than the limit of %d rows or %d cells", table->name,
                     NF_MAX_ROWS, NF_MAX_CELLS);
  }
  table->pool = NF_NEW(arena, char, size + 2); /* offset 0 is the empty cell */
  table->cells = NF_NEW(arena, uint32_t, lines + delimiters);
  table->lines = NF_NEW(arena, uint32_t, lines);
  if (!nf_arena_ok(arena, error)) return false;

  collector c = {.at = {table->header_line, table->header_line}, .table = table, .pool_size = 1};
  struct csv_parser parser;
  (void)csv_init(&parser, CSV_STRICT | CSV_STRICT_FINI | CSV_REPALL_NL);
  csv_set_delim(&parser, (unsigned char)table->delimiter);
  csv_set_blk_size(&parser, 1 << 20);
  bool parsed = csv_parse(&parser, text, size, collect_cell, collect_row, &c) == size &&
                csv_fini(&parser, collect_cell, collect_row, &c) == 0;
  bool misquoted = csv_error(&parser) == CSV_EPARSE;
  csv_free(&parser);
  table->pool_size = c.pool_size;
  if (c.ragged_line) {
    return nf_reject(error, "%s, line %zu: %zu cell%s, but the header on line %zu has %zu",
                     table->name, c.ragged_line, c.ragged_cells, c.ragged_cells == 1 ? "" : "s",
                     table->header_line, table->columns);
  }
  if (!parsed && !misquoted) return nf_out_of_memory(error);
  return parsed || nf_reject(error,
                             "%s, line %zu, column %zu: a quote is misplaced or never closed; "
                             "within a quoted cell, write \" as \"\"",
                             table->name, c.at.line, c.cells + 1);
}

bool nf_table_read(const nashfit_file *file, const char *encoding, const char *const *keys,
                   size_t key_count, nf_arena *arena, nf_table *table, nf_error *error) {
  nf_arena scratch = {0};
  nf_decoded decoded;
  bool ok = nf_decode(file, encoding, &scratch, &decoded, error);
  if (ok) {
    header_guess header = find_header(&decoded, keys, key_count);
    *table = (nf_table){.name = file->name,
                        .encoding = decoded.encoding,
                        .encoding_assumed = decoded.assumed,
                        .delimiter = header.delimiter,
                        .header_line = header.line};
    ok = header.cells > 0 ? collect(&decoded, arena, table, error)
                          : nf_reject(error, "%s is empty", file->name);
  }
  nf_arena_free(&scratch);
  return ok && (table->rows > 0 || nf_reject(error, "%s has a header but no rows", file->name));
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
  if (!table->reshaped && column + table->computed < table->columns)
    nf_error_append(error, ", column %zu", column + 1);
  nf_error_append(error, " (%.60s): ", nf_table_header(table, column));
  va_list arguments;
  va_start(arguments, format);
  nf_error_append_list(error, format, arguments);
  va_end(arguments);
}
