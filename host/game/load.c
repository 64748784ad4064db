#include "game/load.h"

#include <string.h>

#include "base/number.h"
#include "game/filter.h"
#include "game/locate.h"
#include "game/naming.h"
#include "sheet/read.h"
#include "sheet/wide.h"

static bool lengthen(const nf_compiled_model *compiled, bool later, nf_arena *arena,
                     nf_table *table, nf_error *error) {
  const pb_model *model = compiled->model;
  /* A later table may be long where the fit's was wide. */
  bool is_long =
      later && nf_table_find(table, nf_player_column(model) ? nf_player_column(model) : "") >= 0;
  if (!nf_is_wide(model) || table->of_otree || is_long) return true;
  if (model->events->has_form)
    return nf_source_reject(&compiled->source, nf_place_at("format.wide"), error,
                            "an event log cannot be wide");
  const char *roles[NF_MOST_ROLE_COLUMNS];
  nf_names variables = {0};
  for (size_t i = 0; i < compiled->columns.count; i++) {
    if (!nf_recipe_for(compiled, compiled->columns.items[i], NF_FOR_COLUMN))
      (void)nf_names_add(&variables, arena, compiled->columns.items[i]);
  }
  if (variables.count == 0)
    return nf_source_reject(&compiled->source, nf_place_at("format.wide"), error,
                            "the model reads no column");
  for (size_t i = 0, count = nf_role_columns(model->columns, roles); i < count; i++) {
    if (roles[i] != model->columns->player) (void)nf_names_add(&variables, arena, roles[i]);
  }
  bool listed =
      model->format->n_wide > 1 || !nf_parse_truth(model->format->wide[0], &(bool){false});
  size_t decisions = (size_t)compiled->decision_count < variables.count
                         ? (size_t)compiled->decision_count
                         : variables.count;
  nf_wide_plan plan = {nf_player_column(model), variables.items,
                       variables.count,         decisions,
                       model->format->wide,     listed ? model->format->n_wide : 0};
  return nf_arena_ok(arena, error) && nf_lengthen(&plan, arena, table, error);
}

/* The first decision, or what it is computed from. */
static const char *first_read_column(const nf_compiled_model *compiled) {
  for (size_t i = 0; i < compiled->columns.count; i++) {
    if (!nf_recipe_for(compiled, compiled->columns.items[i], NF_FOR_COLUMN))
      return compiled->columns.items[i];
  }
  return NULL;
}

/* The names that tell the header from a title above it. */
static size_t list_keys(const nf_compiled_model *compiled, const char *keys[3]) {
  const pb_columns *columns = compiled->model->columns;
  const char *names[] = {
      nf_player_column(compiled->model),
      columns->n_round && !compiled->model->events->has_form ? columns->round[0] : columns->time,
      compiled->columns.items[0]};
  size_t count = 0;
  for (size_t i = 0; i < 3; i++) {
    if (names[i]) keys[count++] = names[i];
  }
  for (size_t i = 1; count < 3 && i < compiled->columns.count; i++)
    keys[count++] = compiled->columns.items[i];
  return count;
}

/* NULL where the table's own header decides what is read, or all of it is kept. */
static const nf_names *list_read_columns(const nf_loader *l, nf_arena *arena, nf_names *names) {
  if (nf_is_wide(l->compiled->model) || l->reading->table) return NULL;
  const char *roles[NF_MOST_ROLE_COLUMNS];
  for (size_t i = 0, count = nf_role_columns(l->compiled->model->columns, roles); i < count; i++)
    (void)nf_names_add(names, arena, roles[i]);
  for (size_t i = 0; i < l->compiled->columns.count; i++)
    (void)nf_names_add(names, arena, l->compiled->columns.items[i]);
  return names;
}

bool nf_load_panel(nf_compiled_model *compiled, const nashfit_file *data, nf_arena *arena,
                   nf_panel *panel, nf_reading *reading, nf_error *error) {
  const char *keys[3];
  nf_names read = {0};
  nf_loader l = {.compiled = compiled, .reading = reading};
  nf_arena *home = reading->table ? arena : &l.scratch;
  reading->notes.arena = arena;
  const pb_format *earlier = reading->stored ? reading->stored->model->format : NULL;
  nf_table_wish wish = {.encoding = compiled->model->format->encoding,
                        .likely_encoding = earlier ? earlier->encoding : NULL,
                        .keys = keys,
                        .key_count = list_keys(compiled, keys),
                        .decision = first_read_column(compiled),
                        .notes = &reading->notes,
                        .columns = list_read_columns(&l, &l.scratch, &read),
                        .sheet = compiled->model->format->sheet,
                        .likely_sheet = earlier ? earlier->sheet : NULL,
                        .sheet_option = "format.sheet",
                        .spent = reading->spent};
  nf_naming naming = {reading->stored, home, arena, .aliases = &reading->aliases};
  l.values = NF_NEW(&l.scratch, int, compiled->columns.count);
  bool ok = nf_arena_ok(&l.scratch, error) && nf_table_read(data, wish, home, &l.table, error);
  if (ok && reading->spent) nf_arena_release(reading->spent, data->bytes);
  ok = ok && nf_name_values(compiled, &l.table, &naming, error);
  reading->value_labels = naming.sets;
  if (ok) nf_note_hidden_columns(compiled, &l.table);
  ok = ok && lengthen(compiled, reading->stored, &l.scratch, &l.table, error);
  if (ok) nf_settle_spellings(compiled, &l.table);
  ok = ok && nf_load_filtered(&l, home, arena, panel, error);
  if (ok) {
    reading->encoding = l.table.encoding;
    reading->format = l.table.format ? nf_arena_string(arena, l.table.format) : NULL;
    reading->delimiter = l.table.delimiter;
    reading->header_line = l.table.header_line;
    if (reading->table) *reading->table = l.table;
  }
  nf_arena_free(&l.scratch);
  return ok && nf_arena_ok(arena, error);
}
