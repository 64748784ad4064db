#include "game/load.h"

#include <string.h>

#include "base/number.h"
#include "game/bind.h"
#include "game/event_plan.h"
#include "game/filter.h"
#include "game/locate.h"
#include "game/naming.h"
#include "game/validate.h"
#include "sheet/extend.h"
#include "sheet/read.h"
#include "sheet/wide.h"
#include "table/build.h"
#include "table/clock.h"

typedef struct {
  const nf_compiled_model *compiled;
  nf_reading *reading;
  nf_arena scratch;
  nf_table table;
  int *values; /* [the compiled model' columns] */
  nf_layout layout;
} loader;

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

nf_drop_rule nf_drop_rule_of(const pb_model *model) {
  if (!model->format->has_missing || model->format->missing == NASHFIT__V1__FORMAT__MISSING__error)
    return NF_DROP_NOTHING;
  return model->format->missing == NASHFIT__V1__FORMAT__MISSING__drop_rows ? NF_DROP_ROWS
                                                                           : NF_DROP_ROUNDS;
}

/* Keeps what lag() finds among all the rows, before any is left out. */
static bool keep_lags(const nf_compiled_model *compiled, nf_panel *panel, nf_arena *arena,
                      nf_error *error) {
  nf_game game;
  if (compiled->lag_count == 0 || panel->lags) return true;
  if (!nf_game_bind_data(compiled, panel, false, arena, &game, error)) return false;
  if (!panel->position) panel->position = nf_count_positions(panel, arena);
  if (compiled->purpose.hypothetical) {
    nf_panel *whole = NF_NEW(arena, nf_panel, 1);
    if (!whole || !nf_panel_copy(panel, true, arena, whole)) return nf_out_of_memory(error);
    panel->whole = whole;
    panel->origin = NF_NEW(arena, uint32_t, panel->rows);
    for (uint32_t row = 0; panel->origin && row < panel->rows; row++) panel->origin[row] = row;
  }
  panel->lags = (double **)game.lags;
  panel->lag_count = compiled->lag_count;
  return nf_arena_ok(arena, error);
}

bool nf_drop_marked(const nf_compiled_model *compiled, const bool *marked, nf_panel *panel,
                    nf_arena *arena, nf_error *error) {
  return keep_lags(compiled, panel, arena, error) &&
         nf_panel_drop(panel, marked, NF_DROP_ROWS, &(size_t){0}, error);
}

/* Where decisions are optional, one that is missing is no reason to drop a row. */
static bool stand_in(const nf_compiled_model *compiled, const pb_result *stored, nf_arena *scratch,
                     nf_panel *panel) {
  nf_panel given = *panel;
  if (!nf_panel_copy(&given, false, scratch, panel)) return false;
  for (size_t i = 0; i < panel->rows * (size_t)compiled->decision_count; i++) {
    size_t a = i / panel->rows;
    double *value = &panel->columns[a].values[i % panel->rows];
    if (isnan(*value) && !panel->fixed[i % panel->rows])
      *value = stored->sample->n_players ? stored->sample->players[0]->training_mean[a] : 1;
  }
  return true;
}

/* Dropping a row can uncover another: one whose aggregate had stopped at the first. */
bool nf_drop_incomplete(const nf_compiled_model *compiled, nf_panel *panel, nf_reading *reading,
                        nf_arena *arena, nf_error *error) {
  enum { MOST_PASSES = 100 };
  nf_drop_rule rule = nf_drop_rule_of(compiled->model);
  bool ok = rule == NF_DROP_NOTHING || keep_lags(compiled, panel, arena, error);
  for (size_t pass = 0, rows = 0;
       ok && rule != NF_DROP_NOTHING && rows != panel->rows && pass < MOST_PASSES; pass++) {
    nf_arena scratch = {0};
    nf_game game;
    rows = panel->rows;
    bool *marks = NF_NEW(&scratch, bool, rows);
    nf_panel tried = *panel;
    ok = (!reading->decisions_optional || stand_in(compiled, reading->stored, &scratch, &tried) ||
          nf_out_of_memory(error)) &&
         nf_game_bind(compiled, &tried, NULL, &scratch, &game, error);
    game.incomplete = marks;
    if (marks && panel->spoiled) memcpy(marks, panel->spoiled, rows);
    ok = ok && nf_game_validate(&game, error) &&
         nf_panel_drop(panel, marks, rule, &reading->dropped_rows, error);
    nf_arena_free(&scratch);
  }
  return ok;
}

bool nf_link_players(const nf_compiled_model *compiled, nf_reading *reading, nf_panel *panel,
                     nf_arena *arena, nf_error *error) {
  const pb_result *stored = reading->stored;
  nf_arena scratch = {0};
  nf_names known = {0};
  for (size_t i = 0; stored && reading->network && i < stored->sample->n_players; i++)
    (void)nf_names_add(&known, &scratch, stored->sample->players[i]->name);
  for (size_t i = 0; reading->known && i < reading->known->count; i++)
    (void)nf_names_add(&known, &scratch, reading->known->items[i]);
  nf_label_sets sets = stored && reading->value_labels.count == 0
                           ? (nf_label_sets){stored->value_labels, stored->n_value_labels}
                           : reading->value_labels;
  const pb_columns *columns = compiled->model->columns;
  nf_linkable players = {panel->player_names,
                         panel->players,
                         &known,
                         panel->name,
                         columns->n_player_also ? NULL : nf_labels_of_column(sets, columns->player),
                         &reading->notes};
  panel->network = NULL;
  if (reading->network) {
    panel->network = nf_network_read(reading->network, compiled->model, players, arena, error);
  } else if (stored && stored->links) {
    panel->network = nf_network_restore(stored, players, arena, error);
  } else {
    nf_source_error(&compiled->source, nf_place_at("network"), error,
                    "the formulas ask for neighbours, so give the table of links, with --network");
  }
  nf_arena_free(&scratch);
  return panel->network;
}

static bool link_players(const loader *l, bool provisional, nf_panel *panel, nf_arena *arena,
                         nf_error *error) {
  if (!l->compiled->linked || nf_link_players(l->compiled, l->reading, panel, arena, error))
    return true;
  if (provisional && panel->players == 1)
    nf_source_error(&l->compiled->source, nf_place_at("columns"), error,
                    "with a network, the round and the player must be columns of the data");
  return false;
}

static bool build_panel(const loader *l, const nf_layout *layout, bool provisional, nf_arena *arena,
                        nf_panel *panel, nf_error *error) {
  const nf_compiled_model *compiled = l->compiled;
  if (!nf_panel_build(&l->table, layout, arena, panel, error)) return false;
  for (size_t c = 0; c < panel->column_count; c++) {
    if (!panel->columns[c].name) panel->columns[c].name = compiled->columns.items[c];
  }
  for (size_t i = 0; i < compiled->texts.count; i++)
    (void)nf_names_add(&panel->texts, arena, compiled->texts.items[i]);
  nf_panel log = *panel;
  nf_event_plan plan;
  if (layout->is_log && !provisional &&
      !(nf_read_event_plan(compiled, log.dated, &plan, error) &&
        nf_rounds_from_events(&log, &plan, arena, panel, error)))
    return false;
  const pb_format *format = compiled->model->format;
  nf_clock_use use = {compiled->lag_count > 0,
                      format->has_gaps && format->gaps == NASHFIT__V1__FORMAT__GAPS__keep,
                      format->has_gaps};
  nf_arena scratch = {0};
  bool ok = (provisional || layout->is_log ||
             nf_check_clock(&l->table, layout, layout->origins, use, arena, panel, error)) &&
            link_players(l, provisional, panel, arena, error) &&
            (compiled->recipe_count == 0 ||
             nf_game_bind_data(compiled, panel, true, &scratch, &(nf_game){0}, error));
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(arena, error);
}

static bool locate(loader *l, bool before_recipes, nf_error *error) {
  const nf_reading *reading = l->reading;
  nf_leniency leniency = {reading->decisions_optional, before_recipes,
                          reading->stored ? reading->stored->model->format : NULL};
  if (!nf_locate_columns(l->compiled, &l->table, leniency, l->values, &l->layout, error))
    return false;
  l->layout.style.numbers.threads = reading->threads;
  l->layout.origins = NF_NEW(&l->scratch, uint32_t, l->table.rows);
  return nf_arena_ok(&l->scratch, error);
}

static bool add_computed_column(loader *l, const nf_game *game, const nf_recipe *recipe,
                                const uint32_t *origins, nf_arena *arena, nf_error *error) {
  const nf_panel *panel = game->panel;
  double *values = NF_NEW(&l->scratch, double, panel->rows);
  const char **cells = NF_NEW(&l->scratch, const char *, panel->rows);
  nf_levels levels;
  if (l->scratch.failed || !nf_game_compute(game, &recipe->plan, recipe->node, values) ||
      !nf_levels_of(values, panel->rows, &panel->texts, &l->scratch, &levels))
    return nf_out_of_memory(error);
  for (size_t row = 0; row < panel->rows; row++)
    cells[origins[row]] = isnan(values[row]) ? "" : levels.names[levels.of[row]];
  nf_text text = {0};
  for (size_t row = 0; row < panel->rows; row++) {
    size_t start = text.size;
    nf_text_bytes(&text, cells[row], strlen(cells[row]) + 1);
    char *point = !text.failure && nf_parse_number(cells[row], &(double){0})
                      ? strchr(text.bytes + start, '.')
                      : NULL;
    if (point && l->layout.style.numbers.mark && l->table.delimiter)
      *point = l->layout.style.numbers.mark;
  }
  bool ok = nf_table_extend(&l->table, recipe->name, &text, arena, error);
  nf_text_free(&text);
  return ok;
}

/* The `columns` that `define` gives are computed on a panel that does without them. */
static bool extend_table(loader *l, nf_arena *arena, nf_error *error) {
  const nf_compiled_model *compiled = l->compiled;
  size_t first = 0;
  while (first < compiled->recipe_count && compiled->recipes[first].use != NF_FOR_TABLE) first++;
  if (first == compiled->recipe_count) return true;
  nf_panel panel;
  nf_game game;
  bool ok = locate(l, true, error) &&
            nf_table_drop_unlabelled(&l->table, &l->layout, nf_drop_rule_of(compiled->model),
                                     &l->reading->dropped_rows, error) &&
            build_panel(l, &l->layout, true, &l->scratch, &panel, error) &&
            nf_game_bind_data(compiled, &panel, false, &l->scratch, &game, error);
  for (const nf_recipe *recipe = compiled->recipes + first;
       ok && recipe && recipe < compiled->recipes + compiled->recipe_count; recipe++)
    ok = recipe->use != NF_FOR_TABLE ||
         add_computed_column(l, &game, recipe, l->layout.origins, arena, error);
  return ok;
}

/* The first decision, or what it is computed from. */
static const char *first_read_column(const nf_compiled_model *compiled) {
  for (size_t i = 0; i < compiled->columns.count; i++) {
    if (!nf_recipe_for(compiled, compiled->columns.items[i], NF_FOR_COLUMN))
      return compiled->columns.items[i];
  }
  return NULL;
}

#define UNSEEN_BY_LAG \
  "The rows that `where` leaves out cannot be read with the others, so lag() does not see them."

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

/* From the table as it stands. */
static bool load_rows(loader *l, nf_arena *home, nf_arena *arena, nf_panel *panel,
                      nf_error *error) {
  const nf_compiled_model *compiled = l->compiled;
  nf_drop_rule rule = nf_drop_rule_of(compiled->model);
  if (!extend_table(l, home, error) || !locate(l, false, error)) return false;
  l->layout.lenient = rule != NF_DROP_NOTHING && compiled->lag_count > 0 && !l->layout.is_log &&
                      !l->reading->decisions_optional;
  return nf_table_drop_unlabelled(&l->table, &l->layout, rule, &l->reading->dropped_rows, error) &&
         build_panel(l, &l->layout, false, arena, panel, error);
}

/* Evaluates `where` for each row of the table. A condition on a row alone reads no other column, so
 * that the rows which it leaves out may hold anything. */
static bool evaluate_filter(loader *l, const nf_recipe *where, bool *kept, nf_error *error) {
  const nf_compiled_model *compiled = l->compiled;
  if (!locate(l, true, error)) return false;
  nf_layout layout = l->layout;
  nf_compiled_model alone = *compiled;
  bool *read = NF_NEW(&l->scratch, bool, compiled->columns.count);
  double *conditions = NF_NEW(&l->scratch, double, l->table.rows);
  if (!nf_arena_ok(&l->scratch, error)) return false;
  if (nf_filter_is_local(compiled, where, read)) {
    layout = (nf_layout){.time = NF_NO_COLUMN,
                         .pool = NF_NO_COLUMN,
                         .fixed = NF_NO_COLUMN,
                         .cluster = {NF_NO_COLUMN, NF_NO_COLUMN},
                         .values = l->values,
                         .kinds = layout.kinds,
                         .value_count = layout.value_count,
                         .style = layout.style,
                         .origins = layout.origins};
    for (size_t c = 0; c < compiled->columns.count; c++)
      l->values[c] = read[c] ? l->values[c] : NF_NO_COLUMN;
    alone.linked = false;
    alone.recipe_count = alone.lag_count = 0;
  }
  nf_panel panel;
  nf_game game;
  l->compiled = &alone;
  bool ok =
      build_panel(l, &layout, true, &l->scratch, &panel, error) &&
      nf_game_bind_data(&alone, &panel, false, &l->scratch, &game, error) &&
      (nf_game_compute(&game, &where->plan, where->node, conditions) || nf_out_of_memory(error));
  l->compiled = compiled;
  return ok && nf_filter_rows(&game, read, conditions,
                              nf_drop_rule_of(compiled->model) == NF_DROP_NOTHING, layout.origins,
                              kept, error);
}

/* The same. Where the whole table makes no panel, the rows that fail a part of the condition on
 * their own leave it first. */
static bool filter_in_turn(loader *l, const nf_recipe *where, bool *kept, nf_error *error) {
  const nf_recipe *part = nf_recipe_for(l->compiled, "where", NF_FOR_ROW_FILTER);
  if (evaluate_filter(l, where, kept, error)) return true;
  if (!part || error->code != NASHFIT_BAD_INPUT || !evaluate_filter(l, part, kept, error) ||
      !memchr(kept, true, l->table.rows))
    return false;
  size_t rows = l->table.rows;
  nf_table_keep(&l->table, kept);
  l->reading->excluded_rows += rows - l->table.rows;
  if (l->compiled->lag_count > 0) nf_note(&l->reading->notes, UNSEEN_BY_LAG);
  return evaluate_filter(l, where, kept, error);
}

/* Leaves the rows out only once lag() has read them. False, with the table as it was, where the
 * whole of it makes no panel. */
static bool load_then_filter(loader *l, const bool *kept, nf_arena *arena, nf_panel *panel) {
  nf_table whole = l->table;
  nf_reading before = *l->reading;
  nf_error ignored;
  l->table.cells = nf_arena_array(&l->scratch, whole.rows + 1, whole.columns, sizeof *whole.cells);
  l->table.lines = NF_CLONE(&l->scratch, uint32_t, whole.lines, whole.rows);
  bool *excluded = NF_NEW(&l->scratch, bool, whole.rows);
  bool ok = !l->scratch.failed;
  if (ok)
    memcpy(l->table.cells, whole.cells, (whole.rows + 1) * whole.columns * sizeof *whole.cells);
  ok = ok && load_rows(l, &l->scratch, arena, panel, &ignored) && l->table.rows == whole.rows &&
       keep_lags(l->compiled, panel, arena, &ignored);
  for (size_t row = 0; ok && row < panel->rows; row++)
    excluded[row] = !kept[l->layout.origins[row]];
  nf_names known = {0};
  for (size_t i = 0; ok && l->compiled->linked && i < panel->players; i++)
    (void)nf_names_add(&known, &l->scratch, panel->player_names[i]);
  l->reading->known = &known;
  ok = ok && nf_panel_drop(panel, excluded, NF_DROP_ROWS, &(size_t){0}, &ignored) &&
       nf_forget_absent_players(panel) && link_players(l, false, panel, arena, &ignored);
  l->reading->known = before.known;
  l->table = whole;
  if (!ok) l->reading->dropped_rows = before.dropped_rows;
  return ok;
}

/* Links may name the players of the rows that are left out. */
static void list_players(loader *l, nf_names *known) {
  nf_text name = {0};
  for (size_t row = 0; l->compiled->linked && row < l->table.rows; row++, name.size = 0) {
    for (size_t i = 0; i < l->layout.player_count; i++)
      nf_text_printf(&name, "%s%s", i ? "/" : "",
                     nf_table_cell(&l->table, row, (size_t)l->layout.player[i]));
    if (name.size > 0) (void)nf_names_add(known, &l->scratch, name.bytes);
  }
  nf_text_free(&name);
}

static bool load_filtered(loader *l, nf_arena *home, nf_arena *arena, nf_panel *panel,
                          nf_error *error) {
  const nf_recipe *where = nf_recipe_for(l->compiled, "where", NF_FOR_FILTER);
  nf_reading *reading = l->reading;
  if (!where) return load_rows(l, home, arena, panel, error);
  bool *kept = NF_NEW(&l->scratch, bool, l->table.rows);
  if (!nf_arena_ok(&l->scratch, error) || !filter_in_turn(l, where, kept, error)) return false;
  size_t excluded = 0;
  for (size_t row = 0; row < l->table.rows; row++) excluded += !kept[row];
  if (excluded == l->table.rows && !reading->stored)
    return nf_source_reject(&l->compiled->source, nf_place_at("where"), error,
                            "this is false in every row of %s", l->table.name);
  if (excluded == l->table.rows)
    nf_note(&reading->notes,
            "The model's `where` is false in every row of %s, so it is not applied.",
            l->table.name);
  excluded %= l->table.rows;
  reading->excluded_rows += excluded;
  if (excluded == 0) return load_rows(l, home, arena, panel, error);
  size_t split = nf_count_split_rounds(&l->table, &l->layout, kept);
  if (split)
    nf_note(&reading->notes,
            "`where` leaves out only some players of %zu round%s, which changes the others' sums "
            "and means there. columns.fixed keeps a row in its round without fitting it.",
            split, nf_plural(split));
  if (l->compiled->lag_count > 0 && !l->layout.is_log) {
    if (load_then_filter(l, kept, arena, panel)) return true;
    nf_note(&reading->notes, UNSEEN_BY_LAG);
  }
  nf_names known = {0};
  list_players(l, &known);
  nf_table_keep(&l->table, kept);
  reading->known = &known;
  bool ok = load_rows(l, home, arena, panel, error);
  reading->known = NULL;
  return ok;
}

/* NULL where the table's own header decides what is read, or all of it is kept. */
static const nf_names *list_read_columns(const loader *l, nf_arena *arena, nf_names *names) {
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
  loader l = {.compiled = compiled, .reading = reading};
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
  ok = ok && load_filtered(&l, home, arena, panel, error);
  if (ok) {
    reading->encoding = l.table.encoding;
    reading->format = l.table.format ? nf_arena_string(arena, l.table.format) : NULL;
    reading->delimiter = l.table.delimiter;
    reading->header_line = l.table.header_line;
    reading->events = l.layout.is_log ? l.table.rows : 0;
    if (reading->table) *reading->table = l.table;
  }
  nf_arena_free(&l.scratch);
  return ok && nf_arena_ok(arena, error);
}
