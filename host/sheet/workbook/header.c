#include "sheet/workbook/header.h"

#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "sheet/workbook/cells.h"

enum { MOST_HEAD_CELLS = 1 << 22 };

/* The first rows of each sheet that might serve. The builder's cells match `cells`. */
typedef struct {
  nf_workbook *book;
  const nf_table_wish *wish;
  nf_table_builder builder;
  nf_arena scratch;
  nf_sheet_cell *cells;
  size_t count, first; /* the first cell of the sheet at hand */
} heads;

/* A row that could be a header. */
typedef struct {
  size_t first, end; /* its cells */
  size_t matches, texts;
  bool has_rows;
} candidate;

static nf_xml_verdict take_cell(void *context, const nf_sheet_cell *cell) {
  heads *h = context;
  if (h->count > h->first && cell->row > h->cells[h->first].row + NF_HEADER_SEARCH_LINES)
    return NF_XML_DONE;
  if (h->count == MOST_HEAD_CELLS) {
    (void)nf_reject(
        h->book->archive.error,
        "%s has too many sheets and columns to search for the table; keep only its sheet",
        h->book->archive.name);
    return NF_XML_FAILED;
  }
  h->cells = nf_arena_grow(&h->scratch, h->cells, h->count, sizeof *cell);
  if (!nf_arena_ok(&h->scratch, h->book->archive.error)) return NF_XML_FAILED;
  h->cells[h->count++] = *cell;
  nf_builder_cell(&h->builder, cell->offset);
  return NF_XML_GO_ON;
}

static const char *text_of(const heads *h, size_t cell) {
  return h->builder.pool.bytes + ((const uint32_t *)h->builder.cells.bytes)[cell];
}

static bool has_name(const heads *h, const candidate *row, const char *name) {
  bool found = false;
  for (size_t i = row->first; !found && i < row->end; i++)
    found = nf_loosely_equal(text_of(h, i), strlen(text_of(h, i)), name);
  return found;
}

/* The first row with the most of the names that are sought, or else with the most text. */
static candidate best_row(const heads *h, size_t first, size_t end) {
  const nf_table_wish *wish = h->wish;
  candidate best = {0};
  for (candidate row = {.end = first}; row.end < end;) {
    row = (candidate){.first = row.end, .end = row.end};
    while (row.end < end && h->cells[row.end].row == h->cells[row.first].row)
      row.texts += h->cells[row.end++].is_text;
    row.has_rows = row.end < end;
    for (size_t i = 0; i < wish->key_count; i++) row.matches += has_name(h, &row, wish->keys[i]);
    if (best.end == 0 || row.matches > best.matches ||
        (best.matches == 0 && row.texts > best.texts))
      best = row;
  }
  for (size_t i = 0; wish->columns && i < wish->columns->count; i++)
    best.matches += has_name(h, &best, wish->columns->items[i]);
  return best;
}

/* A sheet of notes has no such names, or a single column. */
static size_t score_of(candidate row) {
  return row.end == 0
             ? 0
             : 1 + (size_t)(row.end - row.first > 1) + 2 * (size_t)row.has_rows + 4 * row.matches;
}

static const nf_worksheet *sheet_named(const nf_workbook *book, const char *name) {
  for (size_t i = 0; name && i < book->sheet_count; i++) {
    if (book->sheets[i].part && nf_same_ignoring_case(book->sheets[i].name, name))
      return &book->sheets[i];
  }
  size_t number = name && !name[strspn(name, "0123456789")] ? strtoul(name, NULL, 10) : 0;
  return number >= 1 && number <= book->sheet_count && book->sheets[number - 1].part
             ? &book->sheets[number - 1]
             : NULL;
}

/* With `rows`, only those of that score. */
static bool list_sheets(const nf_workbook *book, const candidate *rows, size_t score) {
  for (size_t i = 0, listed = 0; i < book->sheet_count && listed < 12; i++) {
    if (book->sheets[i].part && (!rows || score_of(rows[i]) == score))
      nf_error_append(book->archive.error, "%s '%.40s'", listed++ ? "," : "", book->sheets[i].name);
  }
  return false;
}

static bool read_heads(heads *h, const nf_worksheet *only, candidate *rows) {
  nf_workbook *book = h->book;
  for (size_t i = 0; i < book->sheet_count; i++) {
    nf_worksheet *sheet = &book->sheets[i];
    rows[i].first = h->first = h->count;
    if ((only ? sheet == only : sheet->part && !sheet->hidden) &&
        !nf_read_cells(book, sheet,
                       (nf_cell_sink){.builder = &h->builder, .take = take_cell, .context = h}))
      return false;
    rows[i].end = h->count;
  }
  (void)nf_builder_keep(&h->builder, "", false);
  if (!nf_read_shared_strings(book, &h->builder)) return false;
  if (!nf_builder_ok(&h->builder)) return nf_out_of_memory(book->archive.error);
  for (size_t i = 0; i < book->sheet_count; i++) rows[i] = best_row(h, rows[i].first, rows[i].end);
  return true;
}

static bool choose_sheet(const heads *h, const candidate *rows, size_t *chosen) {
  const nf_workbook *book = h->book;
  const nf_worksheet *likely = sheet_named(book, h->wish->likely_sheet);
  size_t best = 0;
  size_t ties = 0;
  for (size_t i = 0; i < book->sheet_count; i++) {
    size_t score = score_of(rows[i]);
    ties = score > best ? 1 : ties + (score == best);
    if (score > best) *chosen = i;
    if (score > best) best = score;
  }
  if (best == 0)
    return nf_reject(book->archive.error, "%s%s is empty", h->wish->sheet ? "that sheet of " : "",
                     book->archive.name);
  bool is_likely = likely && score_of(rows[likely - book->sheets]) == best;
  if (is_likely) *chosen = (size_t)(likely - book->sheets);
  if (is_likely && ties > 1)
    nf_note(h->wish->notes,
            "%s: the sheet '%.40s' is read, as for the fit. format.sheet names another.",
            book->archive.name, likely->name);
  if (ties == 1 || is_likely) return true;
  nf_error_set(book->archive.error, NASHFIT_BAD_INPUT,
               "%s has several sheets that could be the table:", book->archive.name);
  (void)list_sheets(book, rows, best);
  if (h->wish->sheet_option)
    nf_error_append(book->archive.error, "; name one with %s", h->wish->sheet_option);
  if (!h->wish->sheet_option)
    nf_error_append(book->archive.error, "; hide the others, or save it on its own");
  return false;
}

bool nf_find_sheet_header(nf_workbook *book, const nf_table_wish *wish, nf_sheet_header *header) {
  nf_error *error = book->archive.error;
  const nf_worksheet *only = sheet_named(book, wish->sheet);
  if (wish->sheet && !only)
    return nf_reject(error, "%s has no sheet '%.40s' (%s); its sheets are", book->archive.name,
                     wish->sheet, wish->sheet_option) ||
           list_sheets(book, NULL, 0);
  heads h = {.book = book, .wish = wish};
  size_t chosen = 0;
  candidate *rows = NF_NEW(&h.scratch, candidate, book->sheet_count);
  bool ok = nf_arena_ok(&h.scratch, error) && read_heads(&h, only, rows) &&
            choose_sheet(&h, rows, &chosen);
  if (ok) {
    candidate row = rows[chosen];
    size_t count = row.end - row.first;
    *header = (nf_sheet_header){&book->sheets[chosen], h.cells[row.first].row, count,
                                NF_NEW(&book->arena, const char *, count),
                                NF_NEW(&book->arena, uint32_t, count)};
    for (size_t i = 0; i < count && !book->arena.failed; i++) {
      header->names[i] = nf_arena_string(&book->arena, text_of(&h, row.first + i));
      header->positions[i] = (uint32_t)h.cells[row.first + i].column;
    }
  }
  nf_builder_free(&h.builder);
  nf_arena_free(&h.scratch);
  return ok && nf_arena_ok(&book->arena, error);
}
