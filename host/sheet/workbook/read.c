#include "sheet/workbook/read.h"

#include <string.h>

#include "sheet/totals.h"
#include "sheet/wanted.h"
#include "sheet/workbook/cells.h"
#include "sheet/workbook/header.h"

/* Rows of the sheet, or 0. */
typedef struct {
  size_t error, formula, uncalculated;
  bool wanted, calculated; /* some formula has a value other than 0 */
} column_facts;

typedef struct {
  nf_table_builder builder;
  bool wanted[NF_SHEET_COLUMNS];
  uint16_t place[NF_SHEET_COLUMNS]; /* in the table */
  column_facts *facts;
  uint32_t *row;
  size_t columns, line;
  size_t totals_line; /* of the sheet's table, or 0 */
  nf_text totals;     /* a bool for each row */
  bool is_total;
} collector;

static void end_row(collector *c) {
  if (c->line == 0) return;
  for (size_t i = 0; i < c->columns; i++) nf_builder_cell(&c->builder, c->row[i]);
  nf_builder_row(&c->builder, c->line);
  nf_text_char(&c->totals, (char)(c->is_total || c->line == c->totals_line));
  c->is_total = false;
  memset(c->row, 0, c->columns * sizeof *c->row);
}

static nf_xml_verdict take_cell(void *context, const nf_sheet_cell *cell) {
  collector *c = context;
  if (cell->row != c->line) end_row(c);
  c->line = cell->row;
  c->row[c->place[cell->column]] = cell->offset;
  column_facts *facts = &c->facts[c->place[cell->column]];
  if (cell->is_error && !facts->error) facts->error = cell->row;
  c->is_total |= cell->is_total;
  if (!cell->is_formula || c->is_total || c->line == c->totals_line) return NF_XML_GO_ON;
  if (!facts->formula) facts->formula = cell->row;
  if (!cell->offset && !facts->uncalculated) facts->uncalculated = cell->row;
  facts->calculated |= cell->offset >= NF_SHARED_STRING ||
                       (cell->offset && strcmp(c->builder.pool.bytes + cell->offset, "0") != 0);
  return NF_XML_GO_ON;
}

/* The first column stays, since it tells a total or a footnote from a row. */
static bool choose_columns(const nf_sheet_header *header, const nf_table_wish *wish, collector *c,
                           nf_arena *scratch, nf_arena *arena, nf_table *table) {
  bool *wanted = NF_NEW(scratch, bool, header->count);
  uint32_t *positions = NF_NEW(arena, uint32_t, header->count);
  c->facts = NF_NEW(scratch, column_facts, header->count);
  c->row = NF_NEW(scratch, uint32_t, header->count);
  table->positions = positions;
  table->unread = NF_NEW(arena, const char *, header->count);
  if (scratch->failed || arena->failed) return false;
  nf_mark_wanted(wish, header->names, header->count, wanted);
  for (size_t i = 0; i < header->count; i++) {
    uint32_t position = header->positions[i];
    if ((!wanted[i] && i > 0) || c->wanted[position]) {
      table->unread[table->unread_count++] = nf_arena_string(arena, header->names[i]);
      continue;
    }
    c->wanted[position] = true;
    c->place[position] = (uint16_t)c->columns;
    c->facts[c->columns].wanted = wanted[i];
    positions[c->columns++] = position;
    nf_builder_cell(&c->builder, nf_builder_keep(&c->builder, header->names[i], false));
  }
  return !arena->failed;
}

/* A program that cannot calculate stores no value for a formula, or 0. Where it is not known which
 * columns will be read, such a one is left empty. */
static bool check_values(const nf_workbook *book, const nf_table_wish *wish, const collector *c,
                         nf_table *table, nf_error *error) {
  size_t last = table->rows ? table->lines[table->rows - 1] : 0;
  for (size_t i = 0; i < c->columns; i++) {
    const column_facts *facts = &c->facts[i];
    size_t line = book->uncalculated && facts->formula && !facts->calculated ? facts->formula
                                                                             : facts->uncalculated;
    if (facts->wanted && facts->error && facts->error <= last)
      nf_note(table->notes,
              "%s: the error cells of '%.60s', from line %zu on, are read as missing values.",
              table->name, nf_table_header(table, i), facts->error);
    if (!facts->wanted || line == 0 || line > last) continue;
    nf_error_set(error, NASHFIT_BAD_INPUT,
                 "%s, line %zu, column %zu (%.60s): the formula has no stored value; open the "
                 "workbook in Excel or LibreOffice, recalculate it and save it",
                 table->name, line, nf_table_position(table, i), nf_table_header(table, i));
    if (wish->columns) return false;
    nf_note(table->notes, "%s. The column is read as empty.", error->message);
    for (size_t row = 1; row <= table->rows; row++) table->cells[row * table->columns + i] = 0;
  }
  return true;
}

static bool read_sheet(nf_workbook *book, const nf_sheet_header *header, const nf_table_wish *wish,
                       collector *c, nf_arena *arena, nf_table *table, nf_error *error) {
  table->unread_count = 0;
  if (!choose_columns(header, wish, c, &book->arena, arena, table)) return nf_out_of_memory(error);
  if (!nf_find_totals_row(book, header->sheet, header->row, &c->totals_line) ||
      !nf_read_cells(book, header->sheet,
                     (nf_cell_sink){&c->builder, c->wanted, header->row + 1, take_cell, c, true}))
    return false;
  end_row(c);
  return !c->totals.failure || nf_out_of_memory(error);
}

static void clear(collector *c) {
  nf_builder_free(&c->builder);
  nf_text_free(&c->totals);
  memset(c, 0, sizeof *c);
}

static bool merges_reach(const nf_worksheet *sheet, size_t row) {
  bool reach = false;
  for (size_t i = 0; i < sheet->merged_count; i++) reach |= sheet->merged[i].last_row >= row;
  return reach;
}

bool nf_read_workbook(const nashfit_file *file, const nf_table_wish *wish, nf_arena *arena,
                      nf_table *table, nf_error *error) {
  nf_workbook book;
  nf_sheet_header header;
  bool ok = nf_workbook_open(file, &book, error) && nf_find_sheet_header(&book, wish, &header);
  collector *c = ok ? NF_NEW(&book.arena, collector, 1) : NULL;
  ok = ok && (c || nf_out_of_memory(error)) &&
       read_sheet(&book, &header, wish, c, arena, table, error);
  /* A sheet lists its merged cells last, so one that has any is read again. */
  if (ok && merges_reach(header.sheet, header.row)) {
    clear(c);
    ok = nf_find_sheet_header(&book, wish, &header) &&
         read_sheet(&book, &header, wish, c, arena, table, error);
  }
  ok = ok && nf_read_shared_strings(&book, &c->builder) &&
       nf_builder_finish(&c->builder, c->columns, arena, table, error);
  if (ok) {
    table->header_line = header.row;
    table->format = nf_arena_printf(arena, "the Excel sheet '%.40s', header on line %zu",
                                    header.sheet->name, header.row);
    if (table->rows > 0) nf_drop_marked_totals(table, (bool *)c->totals.bytes);
    nf_drop_footnotes(table);
    ok = check_values(&book, wish, c, table, error) &&
         ((nf_drop_empty_rows(table) && !arena->failed) || nf_out_of_memory(error));
  }
  if (c) clear(c);
  nf_workbook_close(&book);
  return ok;
}
