#include "game/loader.h"

#include <string.h>

#include "base/number.h"
#include "game/bind.h"
#include "game/event_log.h"
#include "game/left_out.h"
#include "game/locate.h"
#include "sheet/extend.h"
#include "table/build.h"
#include "table/clock.h"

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

static bool link_players(const nf_loader *l, bool provisional, nf_panel *panel, nf_arena *arena,
                         nf_error *error) {
  if (!l->compiled->linked || nf_link_players(l->compiled, l->reading, panel, arena, error))
    return true;
  if (provisional && panel->players == 1)
    nf_source_error(&l->compiled->source, nf_place_at("columns"), error,
                    "with a network, the round and the player must be columns of the data");
  return false;
}

/* The rounds of a dynamic log have no usual step, and so no gaps. */
static bool read_clock(const nf_compiled_model *compiled, const nf_layout *layout, bool provisional,
                       nf_arena *arena, nf_panel *panel, nf_error *error) {
  const pb_model *model = compiled->model;
  const pb_format *format = model->format;
  bool regular = !layout->is_log ||
                 (!provisional && model->events->form != NASHFIT__V1__EVENTS__FORM__dynamic);
  nf_clock_use use = {
      .gaps = compiled->lag_count > 0 && regular &&
              !(format->has_gaps && format->gaps == NASHFIT__V1__FORMAT__GAPS__jump),
      .ages = model->half_life && panel->ordered &&
              !(format->has_age && format->age == NASHFIT__V1__FORMAT__AGE__rounds),
      .counts = layout->round_count == 1};
  return nf_read_clock(use, arena, panel, error);
}

static bool build_panel(const nf_loader *l, const nf_layout *layout, bool provisional,
                        nf_arena *arena, nf_panel *panel, nf_error *error) {
  const nf_compiled_model *compiled = l->compiled;
  if (!nf_panel_build(&l->table, layout, arena, panel, error)) return false;
  for (size_t c = 0; c < panel->column_count; c++) {
    if (!panel->columns[c].name) panel->columns[c].name = compiled->columns.items[c];
  }
  for (size_t i = 0; i < compiled->texts.count; i++)
    (void)nf_names_add(&panel->texts, arena, compiled->texts.items[i]);
  if (!provisional && !layout->is_log && panel->times && layout->player_count > 0)
    nf_note_repeated_times(panel, l->table.notes);
  nf_arena scratch = {0};
  bool ok = (provisional || !layout->is_log ||
             nf_replay_log(compiled, &l->table, layout, l->reading, arena, panel, error)) &&
            read_clock(compiled, layout, provisional, arena, panel, error) &&
            link_players(l, provisional, panel, arena, error) &&
            (compiled->recipe_count == 0 ||
             nf_game_bind_data(compiled, panel, true, &scratch, &(nf_game){0}, error));
  nf_arena_free(&scratch);
  return ok && nf_arena_ok(arena, error);
}

bool nf_loader_draft(const nf_loader *l, const nf_layout *layout, nf_arena *arena, nf_panel *panel,
                     nf_error *error) {
  return build_panel(l, layout, true, arena, panel, error);
}

bool nf_loader_locate(nf_loader *l, bool before_recipes, nf_error *error) {
  const nf_reading *reading = l->reading;
  nf_leniency leniency = {reading->decisions_optional, before_recipes,
                          reading->stored ? reading->stored->model->format : NULL};
  if (!nf_locate_columns(l->compiled, &l->table, leniency, l->values, &l->layout, error))
    return false;
  l->layout.style.numbers.threads = reading->threads;
  l->layout.origins = NF_NEW(&l->scratch, uint32_t, l->table.rows);
  return nf_arena_ok(&l->scratch, error);
}

static bool add_computed_column(nf_loader *l, const nf_game *game, const nf_recipe *recipe,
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
    if (point && l->layout.style.numbers.mark) *point = l->layout.style.numbers.mark;
  }
  bool ok = nf_table_extend(&l->table, recipe->name, &text, arena, error);
  nf_text_free(&text);
  return ok;
}

/* The `columns` that `define` gives are computed on a panel that does without them. */
static bool extend_table(nf_loader *l, nf_arena *arena, nf_error *error) {
  const nf_compiled_model *compiled = l->compiled;
  size_t first = 0;
  while (first < compiled->recipe_count && compiled->recipes[first].use != NF_FOR_TABLE) first++;
  if (first == compiled->recipe_count) return true;
  nf_panel panel;
  nf_game game;
  bool ok = nf_loader_locate(l, true, error) &&
            nf_drop_unlabelled(compiled, &l->layout, &l->table, &l->reading->dropped_rows, error) &&
            build_panel(l, &l->layout, true, &l->scratch, &panel, error) &&
            nf_game_bind_data(compiled, &panel, false, &l->scratch, &game, error);
  for (const nf_recipe *recipe = compiled->recipes + first;
       ok && recipe && recipe < compiled->recipes + compiled->recipe_count; recipe++)
    ok = recipe->use != NF_FOR_TABLE ||
         add_computed_column(l, &game, recipe, l->layout.origins, arena, error);
  return ok;
}

bool nf_loader_build(nf_loader *l, nf_arena *home, nf_arena *arena, nf_panel *panel,
                     nf_error *error) {
  const nf_compiled_model *compiled = l->compiled;
  if (!extend_table(l, home, error) || !nf_loader_locate(l, false, error)) return false;
  /* A row without its cluster or its fixed flag may still be read by others. */
  l->layout.lenient = (nf_drop_rule_of(compiled->model) != NF_DROP_NOTHING || l->table.left_out) &&
                      (compiled->lag_count > 0 || nf_presence_of(compiled) != NF_ABSENT) &&
                      !l->layout.is_log && !l->reading->decisions_optional;
  return nf_drop_unlabelled(compiled, &l->layout, &l->table, &l->reading->dropped_rows, error) &&
         build_panel(l, &l->layout, false, arena, panel, error);
}
