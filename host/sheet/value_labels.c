#include "sheet/value_labels.h"

#include <string.h>

#include "base/number.h"
#include "base/unicode.h"
#include "message/message.h"
#include "sheet/extend.h"

pb_value_labels *nf_labels_of_column(nf_label_sets sets, const char *name) {
  for (size_t i = 0; name && i < sets.count; i++) {
    if (strcmp(sets.items[i]->column, name) == 0) return sets.items[i];
  }
  return NULL;
}

void nf_use_labels(nf_table *table, int column) {
  for (size_t row = 0; nf_has_labels(table, column) && row < table->rows; row++)
    *nf_table_offset(table, row, column) = table->labels[column][row];
}

/* Names, each with the one entry that has it. */
typedef struct {
  nf_names names;
  int *entry; /* or REPEATED */
} directory;

enum { ABSENT = -1, REPEATED = -2 };

static void enter(directory *d, const char *name, size_t entry, nf_arena *arena) {
  size_t known = d->names.count;
  d->entry = nf_arena_grow(arena, d->entry, known, sizeof *d->entry);
  int at = d->entry ? nf_names_add(&d->names, arena, name) : -1;
  if (at >= 0) d->entry[at] = (size_t)at == known ? (int)entry : REPEATED;
}

static int look_up(const directory *d, const char *name) {
  int at = nf_names_find(&d->names, name);
  return at < 0 || !d->entry ? ABSENT : d->entry[at];
}

/* A column's distinct values. */
typedef struct {
  nf_names codes;
  const char **labels; /* [codes]; NULL for one without */
  uint32_t *of;        /* [rows] */
  directory names;     /* the label, or else the code */
} distinct;

static bool find_distinct(const nf_table *table, int column, nf_arena *arena, distinct *d) {
  *d = (distinct){.of = NF_NEW(arena, uint32_t, table->rows)};
  for (size_t row = 0; row < table->rows && !arena->failed; row++) {
    size_t known = d->codes.count;
    uint32_t cell = *nf_table_offset(table, row, column);
    d->of[row] = (uint32_t)nf_names_add(&d->codes, arena, table->pool + cell);
    if (d->codes.count == known) continue;
    uint32_t name = nf_has_labels(table, column) ? table->labels[column][row] : cell;
    d->labels = nf_arena_grow(arena, d->labels, known, sizeof *d->labels);
    if (d->labels) d->labels[known] = name == cell ? NULL : table->pool + name;
    enter(&d->names, table->pool + name, known, arena);
  }
  return !arena->failed;
}

static void append(pb_value_labels *set, const char *code, const char *label, nf_arena *arena) {
  set->codes = nf_arena_grow(arena, set->codes, set->n_codes, sizeof *set->codes);
  set->labels = nf_arena_grow(arena, set->labels, set->n_labels, sizeof *set->labels);
  if (arena->failed) return;
  set->codes[set->n_codes++] = nf_arena_string(arena, code);
  char *kept = set->labels[set->n_labels++] = nf_arena_string(arena, label);
  if (kept && kept[nf_utf8_prefix(kept, strlen(kept))]) nf_make_printable(kept);
}

pb_value_labels *nf_list_value_labels(const nf_table *table, int column, nf_arena *arena) {
  nf_arena scratch = {0};
  distinct own;
  pb_value_labels *set = nf_message_new(arena, NF_TYPE(value_labels));
  arena->failed |= !find_distinct(table, column, &scratch, &own);
  for (size_t i = 0; i < own.codes.count && !arena->failed; i++) {
    if (!own.labels[i]) continue;
    append(set, own.codes.items[i], own.labels[i], arena);
    if (nf_names_find(&table->shared_labels, own.labels[i]) < 0) continue;
    set->shared = nf_arena_grow(arena, set->shared, set->n_shared, sizeof *set->shared);
    if (!arena->failed) set->shared[set->n_shared++] = set->labels[set->n_labels - 1];
  }
  if (set) NF_SET(set, by_code, own.names.names.count < own.codes.count);
  nf_arena_free(&scratch);
  return arena->failed ? NULL : set;
}

bool nf_is_known_by_code(const pb_value_labels *labels, const nf_names *names) {
  bool some_code = false;
  for (size_t i = 0; i < labels->n_codes; i++) {
    if (nf_names_find(names, labels->labels[i]) >= 0) return false;
    some_code |= nf_names_find(names, labels->codes[i]) >= 0;
  }
  return some_code;
}

typedef struct {
  const nf_table *table;
  int column;
  pb_value_labels *known;
  directory codes, labels; /* of `known` */
  distinct own;
  bool renumbered; /* some label has another code here */
  double greatest; /* of all codes */
} matcher;

static int entry_with_code(const matcher *m, const char *code) {
  double number = 0;
  return look_up(&m->codes, nf_parse_number(code, &number) ? nf_format_exact(number).text : code);
}

/* Whether either file gives it to several codes, used or not. It then names none of them. */
static bool is_shared(const matcher *m, const char *label) {
  bool shared = look_up(&m->own.names, label) == REPEATED ||
                nf_names_find(&m->table->shared_labels, label) >= 0;
  for (size_t i = 0; i < m->known->n_shared; i++) shared |= strcmp(m->known->shared[i], label) == 0;
  return shared;
}

/* The known entry of one of the column's values, or a negative number. */
static int entry_of(const matcher *m, size_t value) {
  const char *code = m->own.codes.items[value];
  const char *label = m->own.labels[value];
  int by_code = entry_with_code(m, code);
  int by_label = look_up(&m->labels, label ? label : code);
  if (!label) return by_code >= 0 && (m->known->by_code || by_label < 0) ? by_code : by_label;
  if (by_label >= 0 && !is_shared(m, label)) return by_label;
  return by_code >= 0 && strcmp(m->known->labels[by_code], label) == 0 ? by_code : ABSENT;
}

/* A value that `known` lacks must not take the code or the label of one that it has. */
static void name_new_value(matcher *m, size_t value, nf_arena *kept, const char *names[2]) {
  const char *code = m->own.codes.items[value];
  const char *label = m->own.labels[value];
  int holder = entry_with_code(m, code);
  if (!m->known->by_code && is_shared(m, label))
    label = nf_arena_printf(kept, "%s (%s)", label, code);
  if (holder >= 0 && m->renumbered) {
    code = nf_arena_string(kept, nf_format_exact(++m->greatest).text);
    if (m->known->by_code && code && label)
      nf_note(m->table->notes,
              "%s: '%.40s' is new in '%.60s', and its code is that of '%.40s' in the fit's data. "
              "It is given the code %s.",
              m->table->name, label, nf_table_header(m->table, (size_t)m->column),
              m->known->labels[holder], code);
  }
  names[0] = code;
  names[1] = label;
  if (code && label && (holder < 0 || m->renumbered)) append(m->known, code, label, kept);
  if (label && holder >= 0 && !m->renumbered && m->known->by_code)
    nf_note(m->table->notes,
            "%s: the code %s of '%.60s' is labelled '%.40s' here, and '%.40s' in the fit's data. "
            "It is taken as the same value.",
            m->table->name, code, nf_table_header(m->table, (size_t)m->column), label,
            m->known->labels[holder]);
}

/* The code and the label of each value, with their offsets in `texts`; 0 for one that stays. */
static void write_names(matcher *m, nf_arena *kept, nf_text *texts, uint32_t *offsets) {
  for (size_t i = 0; i < m->known->n_codes + m->own.codes.count; i++) {
    double code = 0;
    if (nf_parse_number(
            i < m->known->n_codes ? m->known->codes[i] : m->own.codes.items[i - m->known->n_codes],
            &code))
      m->greatest = fmax(m->greatest, ceil(code));
  }
  for (size_t value = 0; value < m->own.codes.count; value++) {
    int entry = entry_of(m, value);
    m->renumbered |= entry >= 0 && m->own.labels[value] &&
                     entry != entry_with_code(m, m->own.codes.items[value]);
  }
  for (size_t value = 0; value < m->own.codes.count && !kept->failed; value++) {
    int entry = entry_of(m, value);
    const char *names[] = {entry < 0 ? NULL : m->known->codes[entry],
                           entry < 0 ? NULL : m->known->labels[entry]};
    if (entry < 0 && m->own.labels[value]) name_new_value(m, value, kept, names);
    for (size_t i = 0; i < 2 && names[i]; i++) {
      nf_text_char(texts, NF_NAME_MARK);
      offsets[2 * value + i] = (uint32_t)texts->size;
      nf_text_bytes(texts, names[i], strlen(names[i]) + 1);
    }
  }
}

bool nf_match_value_labels(nf_table *table, int column, pb_value_labels *known, nf_arena *arena,
                           nf_arena *kept, nf_error *error) {
  nf_arena scratch = {0};
  nf_text texts = {0};
  matcher m = {table, column, known, .renumbered = false};
  pb_value_labels given = *known;
  known->codes = known->labels = NULL; /* lists that can grow */
  known->n_codes = known->n_labels = 0;
  for (size_t i = 0; i < given.n_codes; i++) {
    append(known, given.codes[i], given.labels[i], kept);
    enter(&m.codes, given.codes[i], i, &scratch);
    enter(&m.labels, given.labels[i], i, &scratch);
  }
  (void)find_distinct(table, column, &scratch, &m.own);
  uint32_t *offsets = NF_NEW(&scratch, uint32_t, 2 * m.own.codes.count);
  uint32_t *labels = NF_NEW(arena, uint32_t, table->rows);
  if (!table->labels) table->labels = NF_NEW(arena, uint32_t *, table->columns);
  bool ok = nf_arena_ok(&scratch, error) && nf_arena_ok(arena, error) && nf_arena_ok(kept, error);
  if (ok) write_names(&m, kept, &texts, offsets);
  uint32_t first = 0;
  ok = ok && nf_arena_ok(kept, error) && nf_table_add_texts(table, &texts, arena, &first, error);
  for (size_t row = 0; ok && row < table->rows; row++) {
    const uint32_t *own = offsets + 2 * (size_t)m.own.of[row];
    uint32_t *cell = nf_table_offset(table, row, column);
    labels[row] = own[1] ? first + own[1] : *cell;
    if (own[0]) *cell = first + own[0];
  }
  if (ok) table->labels[column] = labels;
  nf_text_free(&texts);
  nf_arena_free(&scratch);
  return ok;
}
