#include "sheet/workbook/cells.h"

#include <stdlib.h>
#include <string.h>
#include <unistr.h>

#include "base/ascii.h"
#include "base/numbering.h"

/* The text of a value or a string, over all its runs but the phonetic ones. */
typedef struct {
  nf_text text;
  bool open, phonetic;
} gatherer;

static bool is(const char *name, char letter) {
  return name[0] == letter && !name[1];
}

static void mark_element(gatherer *g, const char *name, bool starts) {
  if (*name == 'r' && strcmp(name, "rPh") == 0) g->phonetic = starts;
  g->open = starts && !g->phonetic && (is(name, 'v') || is(name, 't'));
}

static void gather(gatherer *g, const char *text, size_t size) {
  if (g->open) nf_text_bytes(&g->text, text, size);
}

/* _x000D_ stands for a character that XML cannot hold. A line ends in a line feed alone. */
static uint32_t keep_string(nf_text *text, nf_table_builder *builder) {
  char *to = text->bytes;
  for (const char *at = text->bytes; text->size && at < text->bytes + text->size; at++) {
    bool escaped = at[0] == '_' && at[1] == 'x' && strspn(at + 2, "0123456789ABCDEFabcdef") == 4 &&
                   at[6] == '_';
    ucs4_t character = escaped ? (ucs4_t)strtoul(at + 2, NULL, 16) : (unsigned char)*at;
    int length = escaped && character ? u8_uctomb((uint8_t *)to, character, 3) : 0;
    if (length <= 0) *to = *at;
    at += length > 0 ? 6 : 0;
    if (character != '\r') to += length > 0 ? length : 1;
  }
  return text->size ? nf_builder_keep_text(builder, text->bytes, (size_t)(to - text->bytes), false)
                    : 0;
}

/* A merged cell, in one column of its range. */
typedef struct {
  nf_sheet_cell cell;
  size_t last_row;
} filling;

typedef struct {
  gatherer value;
  nf_workbook *book;
  nf_worksheet *sheet;
  nf_cell_sink sink;
  nf_sheet_cell cell;
  size_t next_column;
  char type; /* the first letter of the cell's; S for a formula's string */
  nf_number_look look;
  bool wanted;
  const nf_range *merge, *merges_end; /* the first that does not start before this cell */
  filling *fillings;                  /* [NF_SHEET_COLUMNS] */
  size_t filled_columns, filled_rows;
  nf_range *found; /* merges that were not known */
  size_t found_count;
} sheet_reader;

static int compare_starts(const void *left, const void *right) {
  const nf_range *a = left;
  const nf_range *b = right;
  if (a->first_row != b->first_row) return a->first_row < b->first_row ? -1 : 1;
  return (a->first_column > b->first_column) - (a->first_column < b->first_column);
}

static bool is_wanted_cell(const sheet_reader *r, size_t column) {
  return r->cell.row >= r->sink.first_row && (!r->sink.wanted || r->sink.wanted[column]);
}

static bool starts_merge(sheet_reader *r, size_t column) {
  nf_range here = {column, r->cell.row, 0, 0};
  while (r->merge != r->merges_end && compare_starts(r->merge, &here) < 0) r->merge++;
  return r->merge != r->merges_end && compare_starts(r->merge, &here) == 0;
}

static nf_xml_verdict start_cell(sheet_reader *r, const char **attributes) {
  const char *reference = nf_xml_attribute(attributes, "r");
  size_t column = reference ? nf_range_of(reference).first_column : r->next_column;
  if (column >= NF_SHEET_COLUMNS)
    return nf_archive_damaged(&r->book->archive, "a cell lies outside its sheet");
  r->next_column = column + 1;
  r->wanted = is_wanted_cell(r, column) || starts_merge(r, column);
  if (!r->wanted) return NF_XML_GO_ON;
  const char *type = nf_xml_attribute(attributes, "t");
  size_t style = nf_xml_count(attributes, "s", 0);
  r->type = (char)(!type ? 'n' : strcmp(type, "str") == 0 ? 'S' : *type);
  r->look = style < r->book->style_count ? r->book->looks[style] : NF_AS_NUMBER;
  r->cell = (nf_sheet_cell){r->cell.row, column,
                            .is_text = r->type == 's' || r->type == 'S' || r->type == 'i',
                            .is_error = r->type == 'e'};
  r->value.text.size = 0;
  return NF_XML_GO_ON;
}

static nf_xml_verdict note_merge(sheet_reader *r, const char *reference) {
  nf_range range = nf_range_of(reference ? reference : "");
  if (range.last_column >= NF_SHEET_COLUMNS || range.last_row == 0) return NF_XML_GO_ON;
  r->found = nf_arena_grow(&r->book->arena, r->found, r->found_count, sizeof range);
  if (r->found) r->found[r->found_count++] = range;
  return nf_arena_ok(&r->book->arena, r->book->archive.error) ? NF_XML_GO_ON : NF_XML_FAILED;
}

static nf_xml_verdict start_in_sheet(void *context, const char *name, const char **attributes) {
  sheet_reader *r = context;
  if (is(name, 'c')) return start_cell(r, attributes);
  if (r->wanted) {
    mark_element(&r->value, name, true);
    r->value.open |= is(name, 'f');
  } else if (*name == 'r' && strcmp(name, "row") == 0) {
    size_t row = nf_xml_count(attributes, "r", r->cell.row + 1);
    if (row <= r->cell.row || row > UINT32_MAX)
      return nf_archive_damaged(&r->book->archive, "its rows are out of order");
    r->cell.row = row;
    r->next_column = 0;
  } else if (!r->sheet->merged && strcmp(name, "mergeCell") == 0) {
    return note_merge(r, nf_xml_attribute(attributes, "ref"));
  }
  return NF_XML_GO_ON;
}

/* A file has its functions' names in English, whatever its user sees. */
static bool sums_up_its_column(const char *formula, const nf_sheet_cell *cell) {
  static const char *const functions[] = {"SUM(", "SUBTOTAL(", "AGGREGATE(", "AVERAGE(", "MEDIAN(",
                                          "MIN(", "MAX(",      "COUNT(",     "STDEV"};
  const char *end = strchr(formula, ')');
  bool named = false;
  for (size_t i = 0; end && !end[1] && i < sizeof functions / sizeof *functions; i++)
    named |= strncmp(formula, functions[i], strlen(functions[i])) == 0;
  while (named && end > formula && end[-1] != '(' && end[-1] != ',') end--;
  nf_range range = named ? nf_range_of(end) : (nf_range){0};
  return range.last_row > 0 && range.first_column == cell->column &&
         range.last_column == cell->column;
}

/* Some programs write 0.1 with 17 digits, or 100000 as 1E5; as a name it must be spelled one way.
 */
static uint32_t keep_number(const sheet_reader *r) {
  const nf_text *text = &r->value.text;
  double number = 0;
  bool dated = r->look == NF_AS_DATE;
  bool plain = !dated && text->size <= 15 && !strpbrk(text->bytes, "eE");
  if (!nf_parse_number(text->bytes, &number))
    return nf_builder_keep_text(r->sink.builder, text->bytes, text->size, false);
  return nf_builder_keep_marked(
      r->sink.builder, r->look == NF_AS_TIME ? NF_DAYS_MARK : NF_STORED_MARK,
      plain ? text->bytes : nf_format_epoch(dated ? r->book->epoch : NF_NO_DATE, number).text);
}

static uint32_t keep_value(sheet_reader *r) {
  const char *text = r->value.text.bytes;
  if (r->value.text.size == 0) return 0;
  switch (r->type) {
    case 'n': return keep_number(r);
    case 'b':
      return nf_builder_keep(r->sink.builder, *text == '0' || *text == 'f' ? "FALSE" : "TRUE",
                             false);
    case 'e': return nf_builder_keep(r->sink.builder, "#N/A", false);
    case 's': {
      unsigned long number = strtoul(text, NULL, 10);
      return NF_SHARED_STRING |
             (number < NF_SHARED_STRING && nf_is_digit(*text) ? (uint32_t)number : UINT32_MAX);
    }
    default: return keep_string(&r->value.text, r->sink.builder);
  }
}

static void start_filling(sheet_reader *r) {
  size_t end = 1 + (r->sink.spreads ? r->merge->last_column : r->cell.column);
  for (size_t column = r->cell.column; column < end; column++)
    r->fillings[column] = (filling){r->cell, r->merge->last_row};
  if (end > r->filled_columns) r->filled_columns = end;
  if (r->merge->last_row > r->filled_rows) r->filled_rows = r->merge->last_row;
}

static nf_xml_verdict fill_row(const sheet_reader *r) {
  nf_xml_verdict verdict = NF_XML_GO_ON;
  for (size_t column = 0; column < r->filled_columns && verdict == NF_XML_GO_ON; column++) {
    nf_sheet_cell cell = r->fillings[column].cell;
    if (r->fillings[column].last_row < r->cell.row || !is_wanted_cell(r, column) ||
        (cell.row == r->cell.row && cell.column == column))
      continue;
    cell.row = r->cell.row;
    cell.column = column;
    verdict = r->sink.take(r->sink.context, &cell);
  }
  return verdict;
}

static nf_xml_verdict end_in_sheet(void *context, const char *name) {
  sheet_reader *r = context;
  if (!r->wanted)
    return r->cell.row <= r->filled_rows && strcmp(name, "row") == 0 ? fill_row(r) : NF_XML_GO_ON;
  mark_element(&r->value, name, false);
  if (r->value.text.failure)
    return nf_out_of_memory(r->book->archive.error) ? NF_XML_DONE : NF_XML_FAILED;
  if (is(name, 'f')) {
    r->cell.is_formula = true;
    r->cell.is_total = r->value.text.size > 0 && sums_up_its_column(r->value.text.bytes, &r->cell);
    r->value.text.size = 0;
  }
  if (!is(name, 'c')) return NF_XML_GO_ON;
  r->wanted = false;
  r->cell.offset = keep_value(r);
  if (!nf_builder_ok(r->sink.builder)) return NF_XML_DONE; /* it says why when it is finished */
  if (!r->cell.offset && (!r->cell.is_formula || r->cell.is_text)) return NF_XML_GO_ON;
  if (starts_merge(r, r->cell.column)) start_filling(r);
  return is_wanted_cell(r, r->cell.column) ? r->sink.take(r->sink.context, &r->cell) : NF_XML_GO_ON;
}

/* Both readers begin with their gatherer. */
static void take_text(void *context, const char *text, size_t size) {
  gather(context, text, size);
}

bool nf_read_cells(nf_workbook *book, nf_worksheet *sheet, nf_cell_sink sink) {
  sheet_reader r = {.book = book, .sheet = sheet, .sink = sink, .merge = sheet->merged};
  if (sheet->merged) {
    r.merges_end = sheet->merged + sheet->merged_count;
    r.fillings = NF_NEW(&book->arena, filling, NF_SHEET_COLUMNS);
  }
  bool ok = nf_arena_ok(&book->arena, book->archive.error) &&
            nf_archive_parse(&book->archive, sheet->part,
                             (nf_xml_handlers){start_in_sheet, end_in_sheet, take_text}, &r);
  if (ok && r.found) {
    qsort(r.found, r.found_count, sizeof *r.found, compare_starts);
    sheet->merged = r.found;
    sheet->merged_count = r.found_count;
  }
  nf_text_free(&r.value.text);
  return ok;
}

typedef struct {
  gatherer value;
  nf_table_builder *builder;
  const uint32_t *numbers; /* [count], rising */
  uint32_t *offsets;       /* [count] */
  size_t count, kept, seen;
} string_reader;

static bool is_wanted(const string_reader *r) {
  return r->kept < r->count && (r->numbers[r->kept] & ~NF_SHARED_STRING) == r->seen;
}

static nf_xml_verdict start_in_strings(void *context, const char *name, const char **attributes) {
  (void)attributes;
  string_reader *r = context;
  if (is_wanted(r)) mark_element(&r->value, name, true);
  return NF_XML_GO_ON;
}

static nf_xml_verdict end_in_strings(void *context, const char *name) {
  string_reader *r = context;
  mark_element(&r->value, name, false);
  if (strcmp(name, "si") != 0) return NF_XML_GO_ON;
  if (is_wanted(r)) r->offsets[r->kept++] = keep_string(&r->value.text, r->builder);
  r->value.text.size = 0;
  r->seen++;
  return r->kept == r->count ? NF_XML_DONE : NF_XML_GO_ON;
}

static int compare_numbers(const void *left, const void *right) {
  uint32_t a = *(const uint32_t *)left;
  uint32_t b = *(const uint32_t *)right;
  return (a > b) - (a < b);
}

bool nf_read_shared_strings(nf_workbook *book, nf_table_builder *builder) {
  uint32_t *cells = (uint32_t *)builder->cells.bytes;
  size_t size = builder->cells.size / sizeof *cells;
  size_t count = 0;
  for (size_t i = 0; i < size; i++) count += cells[i] >= NF_SHARED_STRING;
  if (count == 0) return true;
  nf_arena scratch = {0};
  uint32_t *numbers = NF_NEW(&scratch, uint32_t, count);
  if (!numbers) return nf_out_of_memory(book->archive.error);
  string_reader r = {.builder = builder, .numbers = numbers};
  for (size_t i = 0, next = 0; i < size; i++) {
    if (cells[i] >= NF_SHARED_STRING) numbers[next++] = cells[i];
  }
  qsort(numbers, count, sizeof *numbers, compare_numbers);
  for (size_t i = 0; i < count; i++) {
    if (i == 0 || numbers[i] != numbers[r.count - 1]) numbers[r.count++] = numbers[i];
  }
  r.offsets = NF_NEW(&scratch, uint32_t, r.count);
  bool ok =
      nf_arena_ok(&scratch, book->archive.error) &&
      (!book->strings ||
       nf_archive_parse(&book->archive, book->strings,
                        (nf_xml_handlers){start_in_strings, end_in_strings, take_text}, &r)) &&
      (!r.value.text.failure || nf_out_of_memory(book->archive.error)) &&
      (r.kept == r.count ||
       nf_archive_damaged(&book->archive, "a cell's string is missing") != NF_XML_FAILED);
  for (size_t i = 0; ok && i < size; i++) {
    const uint32_t *found = cells[i] >= NF_SHARED_STRING ? bsearch(&cells[i], numbers, r.count,
                                                                   sizeof *numbers, compare_numbers)
                                                         : NULL;
    if (found) cells[i] = r.offsets[found - numbers];
  }
  nf_text_free(&r.value.text);
  nf_arena_free(&scratch);
  return ok;
}
