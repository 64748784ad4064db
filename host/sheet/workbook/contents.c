#include "sheet/workbook/contents.h"

#include <string.h>

#include "base/ascii.h"
#include "base/names.h"

enum { MOST_SHEETS = 10000, MOST_STYLES = 1 << 20 };

/* A part's references to others. */
typedef struct {
  nf_workbook *book;
  const char *folder; /* of the part, with its slash */
  nf_names ids;
  const char **worksheets; /* [ids] */
  const char *document, *styles;
} relations;

static nf_xml_verdict go_on(nf_workbook *book) {
  return nf_arena_ok(&book->arena, book->archive.error) ? NF_XML_GO_ON : NF_XML_FAILED;
}

static nf_xml_verdict take_relation(void *context, const char *name, const char **attributes) {
  relations *r = context;
  nf_arena *arena = &r->book->arena;
  const char *type = nf_xml_attribute(attributes, "Type");
  const char *target = nf_xml_attribute(attributes, "Target");
  const char *id = nf_xml_attribute(attributes, "Id");
  const char *kind = type ? strrchr(type, '/') : NULL;
  if (strcmp(name, "Relationship") != 0 || !kind || !target || !id) return NF_XML_GO_ON;
  const char *part =
      nf_arena_printf(arena, "%s%s", *target == '/' ? "" : r->folder, target + (*target == '/'));
  if (strcmp(kind, "/officeDocument") == 0) r->document = part;
  if (strcmp(kind, "/styles") == 0) r->styles = part;
  if (strcmp(kind, "/sharedStrings") == 0) r->book->strings = part;
  if (strcmp(kind, "/worksheet") == 0) {
    r->worksheets = nf_arena_grow(arena, r->worksheets, r->ids.count, sizeof *r->worksheets);
    int at = r->worksheets ? nf_names_add(&r->ids, arena, id) : -1;
    if (at >= 0) r->worksheets[at] = part;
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
        (nf_worksheet){nf_arena_string(&book->arena, title), at < 0 ? NULL : r->worksheets[at],
                       state && strcmp(state, "visible") != 0};
  return go_on(book);
}

/* It shows a day or a year, or a month that is not a minute. A time alone stays a number of days.
 */
static bool shows_date(const char *format) {
  bool month = false;
  bool clock = false;
  for (const char *at = format; *at && *at != ';'; at++) {
    char letter = nf_lower(*at);
    if (letter == 'd' || letter == 'y') return true;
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
  return month && !clock;
}

typedef struct {
  nf_workbook *book;
  nf_names defined, dates; /* the ids of the workbook's own number formats */
  bool in_cell_styles;
} styling;

static bool is_built_in_date(size_t id) {
  return (id >= 14 && id <= 17) || id == 22 || (id >= 27 && id <= 31) || (id >= 34 && id <= 36) ||
         (id >= 50 && id <= 58);
}

static nf_xml_verdict take_style(void *context, const char *name, const char **attributes) {
  styling *s = context;
  nf_workbook *book = s->book;
  const char *id = nf_xml_attribute(attributes, "numFmtId");
  const char *format = nf_xml_attribute(attributes, "formatCode");
  s->in_cell_styles |= strcmp(name, "cellXfs") == 0;
  if (strcmp(name, "numFmt") == 0 && id && format) {
    (void)nf_names_add(&s->defined, &book->arena, id);
    if (shows_date(format)) (void)nf_names_add(&s->dates, &book->arena, id);
  }
  if (!s->in_cell_styles || strcmp(name, "xf") != 0) return go_on(book);
  if (book->style_count == MOST_STYLES)
    return nf_archive_damaged(&book->archive, "it has too many styles");
  book->is_date = nf_arena_grow(&book->arena, book->is_date, book->style_count, sizeof(bool));
  if (book->is_date)
    book->is_date[book->style_count++] =
        id && nf_names_find(&s->defined, id) >= 0
            ? nf_names_find(&s->dates, id) >= 0
            : is_built_in_date(nf_xml_count(attributes, "numFmtId", 0));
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

bool nf_workbook_open(const nashfit_file *file, nf_workbook *book, nf_error *error) {
  *book = (nf_workbook){.epoch = NF_DAYS_1900};
  nf_archive *archive = &book->archive;
  relations r = {book, .folder = ""};
  nf_xml_handlers relating = {.start = take_relation};
  if (!nf_archive_open(file, archive, error) ||
      (nf_archive_has(archive, "_rels/.rels") &&
       !nf_archive_parse(archive, "_rels/.rels", relating, &r)))
    return false;
  const char *document = r.document;
  if (!document || nf_archive_has(archive, "xl/workbook.bin")) return refuse_kind(archive);
  const char *name = strrchr(document, '/') ? strrchr(document, '/') + 1 : document;
  r.folder = nf_arena_copy(&book->arena, document, (size_t)(name - document));
  const char *own =
      r.folder ? nf_arena_printf(&book->arena, "%s_rels/%s.rels", r.folder, name) : NULL;
  return nf_arena_ok(&book->arena, error) && nf_archive_parse(archive, own, relating, &r) &&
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
