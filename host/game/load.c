#include "game/load.h"

#include <string.h>

#include "base/number.h"
#include "game/filter.h"
#include "game/levels.h"
#include "game/locate.h"
#include "game/naming.h"
#include "sheet/read.h"
#include "sheet/wanted.h"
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

/* The columns that the model reads, and those of them that it reads only as numbers. A wide table's
 * own header decides. */
static void list_columns(const nf_compiled_model *compiled, nf_arena *arena, nf_table_wish *wish) {
  nf_names *read = NF_NEW(arena, nf_names, 2);
  const char *roles[NF_MOST_ROLE_COLUMNS];
  wish->any_measure = nf_is_wide(compiled->model);
  if (!read || wish->any_measure) return;
  for (size_t i = 0, count = nf_role_columns(compiled->model->columns, roles); i < count; i++)
    (void)nf_names_add(read, arena, roles[i]);
  for (size_t i = 0; i < compiled->columns.count; i++) {
    size_t known = read->count;
    if (nf_names_add(read, arena, compiled->columns.items[i]) == (int)known &&
        compiled->column_kinds[i] == NF_NUMBERS)
      (void)nf_names_add(read + 1, arena, compiled->columns.items[i]);
  }
  wish->columns = read;
  wish->measures = read + 1;
}

bool nf_mark_read_columns(const nf_compiled_model *compiled, const char *const *names, size_t count,
                          bool *read) {
  nf_arena scratch = {0};
  nf_table_wish wish = {0};
  list_columns(compiled, &scratch, &wish);
  nf_mark_wanted(&wish, names, count, read);
  bool ok = !scratch.failed;
  nf_arena_free(&scratch);
  return ok;
}

bool nf_load_panel(nf_compiled_model *compiled, const nashfit_file *data, nf_arena *arena,
                   nf_panel *panel, nf_reading *reading, nf_error *error) {
  const char *keys[3];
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
                        .sheet = compiled->model->format->sheet,
                        .likely_sheet = earlier ? earlier->sheet : NULL,
                        .sheet_option = "format.sheet",
                        .spent = reading->spent};
  list_columns(compiled, &l.scratch, &wish);
  /* Where the table is kept, or matched to a fit's labels, every column needs its text. */
  if (reading->table || (reading->stored && reading->stored->n_value_labels)) wish.columns = NULL;
  nf_naming naming = {reading->stored, home, arena, .aliases = &reading->aliases};
  l.values = NF_NEW(&l.scratch, int, compiled->columns.count);
  bool ok = nf_arena_ok(&l.scratch, error) && nf_table_read(data, wish, home, &l.table, error);
  if (ok && reading->spent) nf_arena_release(reading->spent, data->bytes);
  ok = ok && nf_name_values(compiled, &l.table, &naming, error);
  reading->value_labels = naming.sets;
  if (ok) nf_note_hidden_columns(compiled, &l.table);
  ok = ok && lengthen(compiled, reading->stored, &l.scratch, &l.table, error);
  if (ok) nf_settle_spellings(compiled, &l.table);
  if (ok && reading->table) *reading->table = nf_table_copy_rows(&l.table, arena);
  ok = ok && nf_check_levels(compiled, &l.table, error) &&
       nf_load_filtered(&l, home, arena, panel, error);
  if (ok) {
    reading->encoding = l.table.encoding;
    reading->format = l.table.format ? nf_arena_string(arena, l.table.format) : NULL;
    reading->delimiter = l.table.delimiter;
    reading->header_line = l.table.header_line;
  }
  nf_arena_free(&l.scratch);
  return ok && nf_arena_ok(arena, error);
}
