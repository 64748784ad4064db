#include "game/load.h"

#include <string.h>

#include "base/number.h"
#include "game/bind.h"
#include "game/event_plan.h"
#include "game/locate.h"
#include "game/validate.h"
#include "table/extend.h"
#include "table/wide.h"

typedef struct {
  const nf_rules *rules;
  nf_reading *reading;
  nf_arena scratch;
  nf_table table;
  int *values; /* [the rules' columns] */
} loader;

static bool lengthen(const nf_rules *rules, nf_arena *arena, nf_table *table, nf_error *error) {
  const pb_model *model = rules->model;
  if (!nf_is_wide(model)) return true;
  if (model->events->has_form)
    return nf_source_reject(&rules->source, nf_place_at("format.wide"), error,
                            "an event log cannot be wide");
  const char *roles[NF_MOST_ROLE_COLUMNS];
  nf_names variables = {0};
  for (size_t i = 0; i < rules->columns.count; i++) {
    if (!nf_recipe_for(rules, rules->columns.items[i], NF_FOR_COLUMN))
      (void)nf_names_add(&variables, arena, rules->columns.items[i]);
  }
  if (variables.count == 0)
    return nf_source_reject(&rules->source, nf_place_at("format.wide"), error,
                            "the model reads no column");
  for (size_t i = 0, count = nf_role_columns(model->columns, roles); i < count; i++) {
    if (roles[i] != model->columns->player) (void)nf_names_add(&variables, arena, roles[i]);
  }
  bool listed =
      model->format->n_wide > 1 || !nf_parse_truth(model->format->wide[0], &(bool){false});
  size_t decisions = (size_t)rules->decision_count < variables.count ? (size_t)rules->decision_count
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
static bool keep_lags(const nf_rules *rules, nf_panel *panel, nf_arena *arena, nf_error *error) {
  nf_game game;
  if (rules->lag_count == 0 || panel->lags) return true;
  if (!nf_game_bind_data(rules, panel, false, arena, &game, error)) return false;
  if (!panel->position) panel->position = nf_count_positions(panel, arena);
  panel->lags = (double **)game.lags;
  panel->lag_count = rules->lag_count;
  return nf_arena_ok(arena, error);
}

/* Dropping a row can uncover another: one whose aggregate had stopped at the first. */
bool nf_drop_incomplete(const nf_rules *rules, nf_panel *panel, nf_reading *reading,
                        nf_arena *arena, nf_error *error) {
  enum { MOST_PASSES = 100 };
  nf_drop_rule rule = nf_drop_rule_of(rules->model);
  bool ok = rule == NF_DROP_NOTHING || keep_lags(rules, panel, arena, error);
  for (size_t pass = 0, rows = 0;
       ok && rule != NF_DROP_NOTHING && rows != panel->rows && pass < MOST_PASSES; pass++) {
    nf_arena scratch = {0};
    nf_game game;
    rows = panel->rows;
    bool *marks = NF_NEW(&scratch, bool, rows);
    ok = nf_game_bind(rules, panel, NULL, &scratch, &game, error);
    game.incomplete = marks;
    ok = ok && nf_game_validate(&game, error) &&
         nf_panel_drop(panel, marks, rule, &reading->dropped_rows, error);
    nf_arena_free(&scratch);
  }
  return ok;
}

bool nf_link_players(const nf_rules *rules, const nf_reading *reading, nf_panel *panel,
                     nf_arena *arena, nf_error *error) {
  const pb_result *stored = reading->stored;
  nf_arena scratch = {0};
  nf_names known = {0};
  for (size_t i = 0; stored && reading->network && i < stored->sample->n_players; i++)
    (void)nf_names_add(&known, &scratch, stored->sample->players[i]->name);
  nf_linkable players = {panel->player_names, panel->players, &known, panel->name};
  panel->network = NULL;
  if (reading->network) {
    panel->network = nf_network_read(reading->network, rules->model, players, arena, error);
  } else if (stored && stored->links) {
    panel->network = nf_network_restore(stored, players, arena, error);
  } else {
    nf_source_error(&rules->source, nf_place_at("network"), error,
                    "the formulas ask for neighbours, so give the table of links, with --network");
  }
  nf_arena_free(&scratch);
  return panel->network;
}

static bool link_players(const loader *l, bool provisional, nf_panel *panel, nf_arena *arena,
                         nf_error *error) {
  if (!l->rules->linked || nf_link_players(l->rules, l->reading, panel, arena, error)) return true;
  if (provisional && panel->players == 1)
    nf_source_error(&l->rules->source, nf_place_at("columns"), error,
                    "with a network, the round and the player must be columns of the data");
  return false;
}

static bool build_panel(const loader *l, const nf_layout *layout, nf_arena *arena, nf_panel *panel,
                        nf_error *error) {
  const nf_rules *rules = l->rules;
  if (!nf_panel_build(&l->table, layout, arena, panel, error)) return false;
  for (size_t c = 0; c < panel->column_count; c++) {
    if (!panel->columns[c].name) panel->columns[c].name = rules->columns.items[c];
  }
  for (size_t i = 0; i < rules->texts.count; i++)
    (void)nf_names_add(&panel->texts, arena, rules->texts.items[i]);
  nf_panel log = *panel;
  nf_event_plan plan;
  if (layout->is_log && !layout->origins &&
      !(nf_read_event_plan(rules, log.dated, &plan, error) &&
        nf_rounds_from_events(&log, &plan, arena, panel, error)))
    return false;
  nf_arena scratch = {0};
  bool ok = link_players(l, layout->origins, panel, arena, error) &&
            (rules->recipe_count == 0 ||
             nf_game_bind_data(rules, panel, true, &scratch, &(nf_game){0}, error));
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(arena, error);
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
    if (point) *point = panel->decimal_mark;
  }
  bool ok = nf_table_extend(&l->table, recipe->name, &text, arena, error);
  nf_text_free(&text);
  return ok;
}

/* The `columns` that `define` gives are computed on a panel that does without them. */
static bool extend_table(loader *l, nf_arena *arena, nf_error *error) {
  const nf_rules *rules = l->rules;
  size_t first = 0;
  while (first < rules->recipe_count && rules->recipes[first].use != NF_FOR_TABLE) first++;
  if (first == rules->recipe_count) return true;
  nf_layout layout;
  nf_panel panel;
  nf_game game;
  if (!nf_locate_columns(rules, &l->table, (nf_leniency){l->reading->decisions_optional, true},
                         l->values, &layout, error) ||
      !nf_table_drop_unlabelled(&l->table, &layout, nf_drop_rule_of(rules->model),
                                &l->reading->dropped_rows, error))
    return false;
  layout.origins = NF_NEW(&l->scratch, uint32_t, l->table.rows);
  bool ok = nf_arena_ok(&l->scratch, error) &&
            build_panel(l, &layout, &l->scratch, &panel, error) &&
            nf_game_bind_data(rules, &panel, false, &l->scratch, &game, error);
  for (const nf_recipe *recipe = rules->recipes + first;
       ok && recipe < rules->recipes + rules->recipe_count; recipe++)
    ok = recipe->use != NF_FOR_TABLE ||
         add_computed_column(l, &game, recipe, layout.origins, arena, error);
  return ok;
}

/* The names that tell the header from a title above it. */
static size_t list_keys(const nf_rules *rules, const char *keys[3]) {
  const pb_columns *columns = rules->model->columns;
  const char *names[] = {
      nf_player_column(rules->model),
      columns->n_round && !rules->model->events->has_form ? columns->round[0] : columns->time,
      rules->columns.items[0]};
  size_t count = 0;
  for (size_t i = 0; i < 3; i++) {
    if (names[i]) keys[count++] = names[i];
  }
  for (size_t i = 1; count < 3 && i < rules->columns.count; i++)
    keys[count++] = rules->columns.items[i];
  return count;
}

bool nf_load_panel(const nf_rules *rules, const nashfit_file *data, nf_arena *arena,
                   nf_panel *panel, nf_reading *reading, nf_error *error) {
  const pb_model *model = rules->model;
  const char *keys[3];
  loader l = {.rules = rules, .reading = reading};
  nf_arena *home = reading->table ? arena : &l.scratch;
  nf_layout layout;
  l.values = NF_NEW(&l.scratch, int, rules->columns.count);
  bool ok = nf_arena_ok(&l.scratch, error) &&
            nf_table_read(data, model->format->encoding, keys, list_keys(rules, keys), home,
                          &l.table, error) &&
            lengthen(rules, &l.scratch, &l.table, error) && extend_table(&l, home, error) &&
            nf_locate_columns(rules, &l.table, (nf_leniency){reading->decisions_optional, false},
                              l.values, &layout, error) &&
            nf_table_drop_unlabelled(&l.table, &layout, nf_drop_rule_of(model),
                                     &reading->dropped_rows, error) &&
            build_panel(&l, &layout, arena, panel, error);
  if (ok) {
    reading->encoding = l.table.encoding;
    reading->encoding_assumed = l.table.encoding_assumed;
    reading->delimiter = l.table.delimiter;
    reading->header_line = l.table.header_line;
    reading->events = layout.is_log ? l.table.rows : 0;
    if (reading->table) *reading->table = l.table;
  }
  nf_arena_free(&l.scratch);
  return ok;
}
