#include "game/load.h"

#include <string.h>

#include "game/event_plan.h"
#include "game/validate.h"
#include "table/wide.h"

typedef struct {
  const nf_rules *rules;
  const nf_table *table;
  nf_error *error;
} finder;

/* A wide table has no such column, so its model need not name one. */
static const char *player_column(const pb_model *model) {
  return model->columns->player ? model->columns->player : "player";
}

static const char *other_cluster(const pb_columns *columns) {
  return columns->n_cluster_also ? columns->cluster_also[0] : NULL;
}

static bool lengthen(const nf_rules *rules, nf_arena *arena, nf_table *table, nf_error *error) {
  const pb_model *model = rules->model;
  const pb_columns *columns = model->columns;
  if (!nf_is_wide(model)) return true;
  if (model->events->has_form)
    return nf_source_reject(&rules->source, nf_place_at("format.wide"), error,
                            "an event log cannot be wide");
  const char *labels[] = {columns->time, columns->pool, columns->fixed, columns->cluster,
                          other_cluster(columns)};
  nf_names variables = {0};
  for (size_t i = 0; i < rules->columns.count; i++)
    (void)nf_names_add(&variables, arena, rules->columns.items[i]);
  for (size_t i = 0; i < columns->n_round; i++)
    (void)nf_names_add(&variables, arena, columns->round[i]);
  for (size_t i = 0; i < sizeof labels / sizeof *labels; i++) {
    if (labels[i]) (void)nf_names_add(&variables, arena, labels[i]);
  }
  bool listed =
      model->format->n_wide > 1 || !nf_parse_truth(model->format->wide[0], &(bool){false});
  nf_wide_plan plan = {player_column(model), variables.items,
                       variables.count,      (size_t)rules->decision_count,
                       model->format->wide,  listed ? model->format->n_wide : 0};
  return nf_arena_ok(arena, error) && nf_lengthen(&plan, arena, table, error);
}

nf_drop_rule nf_drop_rule_of(const pb_model *model) {
  if (!model->format->has_missing || model->format->missing == NASHFIT__V1__FORMAT__MISSING__error)
    return NF_DROP_NOTHING;
  return model->format->missing == NASHFIT__V1__FORMAT__MISSING__drop_rows ? NF_DROP_ROWS
                                                                           : NF_DROP_ROUNDS;
}

/* Dropping a row can uncover another: one whose aggregate or lag() had stopped at the first. */
bool nf_drop_incomplete(const nf_rules *rules, nf_panel *panel, nf_reading *reading,
                        nf_error *error) {
  enum { MOST_PASSES = 100 };
  nf_drop_rule rule = nf_drop_rule_of(rules->model);
  bool ok = true;
  for (size_t pass = 0, rows = 0;
       ok && rule != NF_DROP_NOTHING && rows != panel->rows && pass < MOST_PASSES; pass++) {
    nf_arena scratch = {0};
    nf_game game;
    rows = panel->rows;
    bool *marks = NF_NEW(&scratch, bool, rows);
    ok = nf_game_bind(rules, panel, &scratch, &game, error);
    game.incomplete = marks;
    ok = ok && nf_game_validate(&game, error) &&
         nf_panel_drop(panel, marks, rule, &reading->dropped_rows, error);
    nf_arena_free(&scratch);
  }
  return ok;
}

static void suggest(const finder *f, const char *name, bool in_formula) {
  nf_nearest nearest = {.wanted = name};
  const pb_model *model = f->rules->model;
  for (size_t c = 0; c < f->table->columns; c++)
    nf_nearest_offer(&nearest, nf_table_header(f->table, c));
  for (size_t i = 0; in_formula && i < f->rules->parameters.count; i++) {
    nf_nearest_offer(&nearest, f->rules->parameters.items[i]);
  }
  for (size_t i = 0; in_formula && i < model->n_constants; i++) {
    nf_nearest_offer(&nearest, model->constants[i]->key);
  }
  if (nf_nearest_suggest(&nearest, f->error)) return;
  for (size_t c = 0; c < f->table->columns && c < 20; c++) {
    nf_error_append(f->error, "%s %.30s", c ? "," : "; its columns are",
                    nf_table_header(f->table, c));
  }
}

/* A NULL name gives NF_NO_COLUMN. */
static bool find(const finder *f, const char *name, nf_place place, int *column) {
  *column = name ? nf_table_find(f->table, name) : NF_NO_COLUMN;
  if (!name || *column >= 0) return true;
  if (*column == NF_REPEATED_COLUMN) {
    return nf_reject(f->error, "%s, line %zu: more than one column is named '%.60s'",
                     f->table->name, f->table->header_line, name);
  }
  bool in_formula = place.offset >= 0;
  nf_source_error(&f->rules->source, place, f->error,
                  in_formula ? "unknown name '%.60s': not a parameter, a constant or a column of %s"
                             : "there is no column '%.60s' in %s",
                  name, f->table->name);
  suggest(f, name, in_formula);
  return false;
}

static bool find_layout(const finder *f, bool decisions_optional, int *values, nf_layout *layout) {
  const nf_rules *rules = f->rules;
  const pb_columns *columns = rules->model->columns;
  const Nashfit__V1__Format *format = rules->model->format;
  *layout = (nf_layout){.round_count = columns->n_round,
                        .values = values,
                        .value_count = rules->columns.count,
                        .decision_count = (size_t)rules->decision_count,
                        .is_log = rules->model->events->has_form};
  if (format->has_decimal) {
    layout->decimal_mark = format->decimal == NASHFIT__V1__FORMAT__DECIMAL__comma ? ',' : '.';
  }
  if (format->has_dates) {
    layout->date_order =
        format->dates == NASHFIT__V1__FORMAT__DATES__day_first ? NF_DAY_FIRST : NF_MONTH_FIRST;
  }
  bool ok = true;
  for (size_t i = 0; ok && i < columns->n_round && !layout->is_log; i++) {
    ok = find(f, columns->round[i], nf_place_at("columns.round[%zu]", i), &layout->round[i]);
  }
  ok = ok && find(f, player_column(rules->model), nf_place_at("columns.player"), &layout->player) &&
       find(f, columns->time, nf_place_at("columns.time"), &layout->time) &&
       find(f, columns->pool, nf_place_at("columns.pool"), &layout->pool) &&
       find(f, columns->fixed, nf_place_at("columns.fixed"), &layout->fixed) &&
       find(f, columns->cluster, nf_place_at("columns.cluster"), &layout->cluster[0]) &&
       find(f, other_cluster(columns), nf_place_at("columns.cluster[1]"), &layout->cluster[1]);
  for (size_t i = 0; ok && i < rules->columns.count; i++) {
    values[i] = nf_table_find(f->table, rules->columns.items[i]);
    if (values[i] == NF_NO_COLUMN && decisions_optional && i < (size_t)rules->decision_count)
      continue;
    ok = find(f, rules->columns.items[i], rules->column_places[i], &values[i]);
  }
  if (layout->is_log) {
    layout->round[0] = layout->time;
    layout->round_count = 1;
  }
  return ok;
}

static bool build_panel(const nf_rules *rules, const nf_table *table, const nf_layout *layout,
                        nf_arena *arena, nf_panel *panel, nf_error *error) {
  if (!nf_panel_build(table, layout, arena, panel, error)) return false;
  for (size_t c = 0; c < panel->column_count; c++) {
    if (!panel->columns[c].name) panel->columns[c].name = rules->columns.items[c];
  }
  nf_panel log = *panel;
  nf_event_plan plan;
  return !layout->is_log || (nf_read_event_plan(rules, log.dated, &plan, error) &&
                             nf_rounds_from_events(&log, &plan, arena, panel, error));
}

bool nf_load_panel(const nf_rules *rules, const nashfit_file *data, nf_arena *arena,
                   nf_panel *panel, nf_reading *reading, nf_error *error) {
  const pb_model *model = rules->model;
  if (model->columns->n_round > NF_MAX_ROUND_COLUMNS) {
    return nf_source_reject(&rules->source, nf_place_at("columns.round"), error,
                            "more than the limit of %d columns", NF_MAX_ROUND_COLUMNS);
  }
  const char *keys[] = {player_column(model),
                        model->events->has_form ? model->columns->time : model->columns->round[0],
                        rules->columns.items[0]};
  nf_arena scratch = {0};
  nf_table table;
  nf_layout layout;
  finder f = {rules, &table, error};
  int *values = NF_NEW(&scratch, int, rules->columns.count);
  bool ok = nf_arena_ok(&scratch, error) &&
            nf_table_read(data, model->format->encoding, keys, 3, reading->table ? arena : &scratch,
                          &table, error) &&
            lengthen(rules, &scratch, &table, error) &&
            find_layout(&f, reading->decisions_optional, values, &layout) &&
            nf_table_drop_unlabelled(&table, &layout, nf_drop_rule_of(model),
                                     &reading->dropped_rows, error) &&
            build_panel(rules, &table, &layout, arena, panel, error);
  if (ok) {
    reading->encoding = table.encoding;
    reading->encoding_assumed = table.encoding_assumed;
    reading->delimiter = table.delimiter;
    reading->header_line = table.header_line;
    reading->events = layout.is_log ? table.rows : 0;
    if (reading->table) *reading->table = table;
  }
  nf_arena_free(&scratch);
  return ok;
}
