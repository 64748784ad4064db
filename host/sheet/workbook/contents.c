#include "sheet/workbook/contents.h"

#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "base/names.h"

enum { MOST_SHEETS = 10000, MOST_STYLES = 1 << 20 };

/* A part's references to others. */
typedef struct {
  nf_workbook *book;
  const char *folder; /* of the part, with its slash */
  nf_names ids;
  const char *listed; /* the kind of those that have an id here */
  const char **parts; /* [ids] */
  const char *document, *styles;
} relations;

static nf_xml_verdict go_on(nf_workbook *book) {
  return nf_arena_ok(&book->arena, book->archive.error) ? NF_XML_GO_ON : NF_XML_FAILED;
}

/* A part's name from a reference to it, without the steps . and .. */
static const char *resolve(const char *folder, const char *target, nf_arena *arena) {
  char *path = nf_arena_printf(arena, "%s/%s", *target == '/' ? "" : folder, target);
  char *to = path;
  char *rest = NULL;
  for (char *step = path ? strtok_r(path, "/", &rest) : NULL; step;
       step = strtok_r(NULL, "/", &rest)) {
    size_t size = strlen(step);
    if (strcmp(step, "..") == 0) {
      while (to > path && *--to != '/') continue;
    } else if (strcmp(step, ".") != 0) {
      if (to > path) *to++ = '/';
      to = (char *)memmove(to, step, size) + size;
    }
  }
  if (path) *to = '\0';
  return path;
}

static nf_xml_verdict take_relation(void *context, const char *name, const char **attributes) {
  relations *r = context;
  nf_arena *arena = &r->book->arena;
  const char *type = nf_xml_attribute(attributes, "Type");
  const char *target = nf_xml_attribute(attributes, "Target");
  const char *id = nf_xml_attribute(attributes, "Id");
  const char *kind = type ? strrchr(type, '/') : NULL;
  if (strcmp(name, "Relationship") != 0 || !kind || !target || !id) return NF_XML_GO_ON;
  const char *part = resolve(r->folder, target, arena);
  if (strcmp(kind, "/officeDocument") == 0) r->document = part;
  if (strcmp(kind, "/styles") == 0) r->styles = part;
  if (strcmp(kind, "/sharedStrings") == 0) r->book->strings = part;
  if (strcmp(kind, r->listed) == 0) {
    r->parts = nf_arena_grow(arena, r->parts, r->ids.count, sizeof *r->parts);
    int at = r->parts ? nf_names_add(&r->ids, arena, id) : -1;
    if (at >= 0) r->parts[at] = part;
  }
  return go_on(r->book);
}

static nf_xml_verdict take_sheet(void *context, const char *name, const char **attributes) {
  relations *r = context;
  nf_workbook *book = r->book;
  if (strcmp(name, "workbookPr") == 0 && nf_xml_flag(attributes, "date1904"))
    book->epoch = NF_DAYS_1904;
  if (strcmp(name, "calcPr") == 0) book->uncalculated = nf_xml_flag(attributes, "fullCalcOnLoad");
  const char *title = nf_xml_attribute(attributes, "name");
  const char *id = nf_xml_attribute(attributes, "id");
  const char *state = nf_xml_attribute(attributes, "state");
  if (strcmp(name, "sheet") != 0 || !title || !id) return NF_XML_GO_ON;
  if (book->sheet_count == MOST_SHEETS)
    return nf_archive_damaged(&book->archive, "it has too many sheets");
  int at = nf_names_find(&r->ids, id);
  book->sheets = nf_arena_grow(&book->arena, book->sheets, book->sheet_count, sizeof *book->sheets);
  if (book->sheets)
    book->sheets[book->sheet_count++] =
        (nf_worksheet){nf_arena_string(&book->arena, title), at < 0 ? NULL : r->parts[at],
                       .hidden = state && strcmp(state, "visible") != 0};
  return go_on(book);
}

/* A date shows a day or a year, or a month that is not a minute. */
static nf_number_look look_of(const char *format) {
  bool month = false;
  bool clock = false;
  for (const char *at = format; *at && *at != ';'; at++) {
    char letter = nf_lower(*at);
    if (letter == 'd' || letter == 'y') return NF_AS_DATE;
    month |= letter == 'm';
    clock |= letter == 'h' || letter == 's' ||
             (letter == '[' && at[1] && strchr("hms", nf_lower(at[1])) &&
              (at[2] == ']' || at[2] == at[1]));
    if (letter == '"' || letter == '[')
      at = strchr(at + 1, letter == '"' ? '"' : ']');
    else if (strchr("\\_*", letter) && at[1])
      at++;
    if (!at) break;
  }
  return clock ? NF_AS_TIME : month ? NF_AS_DATE : NF_AS_NUMBER;
}

typedef struct {
  nf_workbook *book;
  nf_names defined[NF_LOOKS]; /* the ids of the workbook's own number formats */
  bool in_cell_styles;
} styling;

static nf_number_look look_by_id(const styling *s, const char *text) {
  for (nf_number_look look = NF_AS_NUMBER; look < NF_LOOKS; look++) {
    if (nf_names_find(&s->defined[look], text) >= 0) return look;
  }
  unsigned long id = strtoul(text, NULL, 10);
  if ((id >= 18 && id <= 21) || id == 32 || id == 33 || (id >= 45 && id <= 47)) return NF_AS_TIME;
  return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? NF_AS_DATE
                                                                                    : NF_AS_NUMBER;
}

static nf_xml_verdict take_style(void *context, const char *name, const char **attributes) {
  styling *s = context;
  nf_workbook *book = s->book;
  const char *id = nf_xml_attribute(attributes, "numFmtId");
  const char *format = nf_xml_attribute(attributes, "formatCode");
  s->in_cell_styles |= strcmp(name, "cellXfs") == 0;
  if (strcmp(name, "numFmt") == 0 && id && format)
    (void)nf_names_add(&s->defined[look_of(format)], &book->arena, id);
  if (!s->in_cell_styles || strcmp(name, "xf") != 0) return go_on(book);
  if (book->style_count == MOST_STYLES)
    return nf_archive_damaged(&book->archive, "it has too many styles");
  book->looks = nf_arena_grow(&book->arena, book->looks, book->style_count, sizeof *book->looks);
  if (book->looks) book->looks[book->style_count++] = look_by_id(s, id ? id : "");
  return go_on(book);
}

static nf_xml_verdict end_style(void *context, const char *name) {
  (void)context;
  return strcmp(name, "cellXfs") == 0 ? NF_XML_DONE : NF_XML_GO_ON;
}

static bool refuse_kind(const nf_archive *archive) {
  return nf_reject(archive->error, "%s is %s", archive->name,
                   nf_archive_has(archive, "xl/workbook.bin")
                       ? "a binary Excel workbook (.xlsb); save it as .xlsx or CSV"
                   : nf_archive_has(archive, "content.xml")
                       ? "an OpenDocument workbook; save it as .xlsx or CSV"
                       : "a zip archive, but no Excel workbook; unpack it");
}

static bool read_relations(const char *part, relations *r) {
  nf_workbook *book = r->book;
  const char *name = strrchr(part, '/') ? strrchr(part, '/') + 1 : part;
  r->folder = nf_arena_copy(&book->arena, part, (size_t)(name - part));
  const char *own =
      r->folder ? nf_arena_printf(&book->arena, "%s_rels/%s.rels", r->folder, name) : NULL;
  return nf_arena_ok(&book->arena, book->archive.error) &&
         (!nf_archive_has(&book->archive, own) ||
          nf_archive_parse(&book->archive, own, (nf_xml_handlers){.start = take_relation}, r));
}

static nf_xml_verdict take_table(void *context, const char *name, const char **attributes) {
  (void)name;
  const char *range = nf_xml_attribute(attributes, "ref");
  if (range && nf_xml_count(attributes, "totalsRowCount", 0) > 0)
    *(size_t *)context = nf_range_of(range).last_row;
  return NF_XML_DONE;
}

bool nf_find_totals_row(nf_workbook *book, const nf_worksheet *sheet, size_t after, size_t *row) {
  relations r = {book, .listed = "/table"};
  bool ok = read_relations(sheet->part, &r);
  for (size_t i = 0, own = 0; ok && i < r.ids.count; i++) {
    ok = nf_archive_parse(&book->archive, r.parts[i], (nf_xml_handlers){.start = take_table}, &own);
    if (own > after && (*row == 0 || own < *row)) *row = own;
  }
  return ok;
}

static const char *take_place(const char *at, size_t *column, size_t *row) {
  *column = 0;
  for (at += *at == '$';
       nf_lower(*at) >= 'a' && nf_lower(*at) <= 'z' && *column <= NF_SHEET_COLUMNS; at++)
    *column = 26 * *column + (size_t)(nf_lower(*at) - 'a' + 1);
  --*column;
  char *end = NULL;
  *row = strtoul(at + (*at == '$'), &end, 10);
  return end;
}

nf_range nf_range_of(const char *text) {
  nf_range range = {0};
  const char *rest = take_place(text, &range.first_column, &range.first_row);
  if (*rest == ':') (void)take_place(rest + 1, &range.last_column, &range.last_row);
  return range;
}

bool nf_workbook_open(const nashfit_file *file, nf_workbook *book, nf_error *error) {
  *book = (nf_workbook){.epoch = NF_DAYS_1900};
  nf_archive *archive = &book->archive;
  relations r = {book, .listed = "/worksheet"};
  if (!nf_archive_open(file, archive, error) || !read_relations("", &r)) return false;
  const char *document = r.document;
  if (!document || nf_archive_has(archive, "xl/workbook.bin")) return refuse_kind(archive);
  return read_relations(document, &r) &&
         nf_archive_parse(archive, document, (nf_xml_handlers){.start = take_sheet}, &r) &&
         (book->sheet_count > 0 || refuse_kind(archive)) &&
         (!r.styles ||
          nf_archive_parse(archive, r.styles, (nf_xml_handlers){take_style, end_style, NULL},
                           &(styling){.book = book}));
}

void nf_workbook_close(nf_workbook *book) {
  nf_archive_close(&book->archive);
  nf_arena_free(&book->arena);
}
