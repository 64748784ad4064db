#include "sheet/ztree.h"

#include <string.h>

#include "base/limits.h"
#include "sheet/builder.h"
#include "sheet/scanner.h"

enum { SESSION, TREATMENT, TABLE, FIRST_VALUE };

bool nf_is_ztree(const char *text) {
  static const char digits[] = "0123456789";
  /* The session is named by its date and its time, as 150613_1042, or in older files 050613JN. */
  size_t size =
      strspn(text, digits) < 6
          ? 0
          : 6 + strspn(text + 6, "0123456789_ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz");
  bool timed = size == 11 && text[6] == '_' && strspn(text + 7, digits) == 4;
  if ((!timed && size != 8) || text[size] != '\t') return false;
  size_t number = strspn(text + size + 1, digits);
  const char *name = text + size + 1 + number;
  return number > 0 && *name == '\t' && name[1] >= 'A' &&
         name[1 + strcspn(name + 1, "\t\n")] == '\t';
}

typedef struct {
  const char **cells;
  size_t count, line;
  bool is_header;
} record;

typedef struct {
  nf_arena scratch;
  record *records;
  size_t count;
} listing;

static bool same(const record *one, const record *other, size_t cell) {
  return strcmp(one->cells[cell], other->cells[cell]) == 0;
}

static void list_records(char *text, listing *list) {
  size_t most = 2;
  for (const char *at = text; *at; at++) most += *at == '\t' || *at == '\n';
  const char **cells = NF_NEW(&list->scratch, const char *, most);
  size_t header = 0;
  for (nf_scanner s = {text, '\t', 1}; *s.at && !list->scratch.failed;) {
    record own = {cells, 0, s.line, false};
    for (nf_scanned cell = {0}; !cell.last;) {
      nf_scanner before = s;
      cell = nf_scan_cell(&s, false);
      if (cell.breaks > 0) cell = nf_scan_cell((s = before, &s), true);
      nf_finish_cell(&cell);
      cells[own.count++] = cell.text;
    }
    cells += own.count;
    if (own.count <= FIRST_VALUE) continue;
    const record *last = list->count ? &list->records[header] : NULL;
    own.is_header = !last || !same(&own, last, TABLE) || !same(&own, last, TREATMENT) ||
                    !same(&own, last, SESSION) || same(&own, last, FIRST_VALUE);
    if (own.is_header) header = list->count;
    list->records = nf_arena_grow(&list->scratch, list->records, list->count, sizeof own);
    if (list->records) list->records[list->count++] = own;
  }
}

static bool has_column(const record *header, const char *name) {
  for (size_t i = FIRST_VALUE; name && i < header->count; i++) {
    if (nf_loosely_equal(header->cells[i], strlen(header->cells[i]), name)) return true;
  }
  return !name;
}

/* `*decision` becomes NULL if no table has it. */
static const char *choose_table(const listing *list, const char **decision) {
  const char *chosen = NULL;
  for (const record *r = list->records; r && r < list->records + list->count; r++) {
    if (r->is_header && has_column(r, *decision) &&
        (!chosen || strcmp(r->cells[TABLE], "subjects") == 0))
      chosen = r->cells[TABLE];
  }
  if (!chosen) *decision = NULL;
  return chosen ? chosen : "subjects";
}

/* Treatments whose header lacks the decision, such as a questionnaire, are passed over. */
static bool is_taken(const record *header, const char *name, const char *decision) {
  return strcmp(header->cells[TABLE], name) == 0 && has_column(header, decision);
}

static bool fill(listing *list, const char *decision, nf_table_builder *builder, nf_arena *arena,
                 nf_table *table, nf_error *error) {
  const char *name = choose_table(list, &decision);
  nf_names columns = {0};
  (void)nf_names_add(&columns, &list->scratch, "session");
  (void)nf_names_add(&columns, &list->scratch, "treatment");
  for (const record *r = list->records; r && r < list->records + list->count; r++) {
    if (!r->is_header || !is_taken(r, name, decision)) continue;
    if (!table->header_line) table->header_line = r->line;
    for (size_t i = FIRST_VALUE; i < r->count; i++)
      (void)nf_names_add(&columns, &list->scratch, r->cells[i]);
  }
  uint32_t *row = NF_NEW(&list->scratch, uint32_t, columns.count);
  if (!nf_arena_ok(&list->scratch, error)) return false;
  for (size_t c = 0; c < columns.count; c++)
    nf_builder_cell(builder, nf_builder_keep(builder, columns.items[c], false));
  const record *header = NULL;
  for (const record *r = list->records;
       r && r < list->records + list->count && nf_builder_ok(builder); r++) {
    if (r->is_header) header = is_taken(r, name, decision) ? r : NULL;
    if (r->is_header || !header) continue;
    if (r->count != header->count &&
        (r->count < header->count ? *header->cells[r->count] : *r->cells[header->count]))
      return nf_reject(error, "%s, line %zu: %zu cells, but the header on line %zu has %zu",
                       table->name, r->line, r->count, header->line, header->count);
    memset(row, 0, columns.count * sizeof *row);
    for (size_t i = 0; i < r->count && i < header->count; i++) {
      if (i != TABLE)
        row[i < TABLE ? i : (size_t)nf_names_find(&columns, header->cells[i])] =
            nf_builder_keep(builder, r->cells[i], false);
    }
    for (size_t c = 0; c < columns.count; c++) nf_builder_cell(builder, row[c]);
    nf_builder_row(builder, r->line);
  }
  table->format = nf_arena_printf(arena, "z-Tree's %.40s table", name);
  return nf_builder_finish(builder, columns.count, arena, table, error);
}

bool nf_read_ztree(char *text, const nf_table_wish *wish, nf_arena *arena, nf_table *table,
                   nf_error *error) {
  listing list = {0};
  nf_table_builder builder = {0};
  list_records(text, &list);
  table->delimiter = '\t';
  table->reshaped = true;
  bool ok = nf_arena_ok(&list.scratch, error) &&
            fill(&list, wish->decision, &builder, arena, table, error);
  nf_builder_free(&builder);
  nf_arena_free(&list.scratch);
  return ok;
}
