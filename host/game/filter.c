#include "game/filter.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "game/bind.h"
#include "game/left_out.h"

#define UNSEEN_BY_LAG \
  "The rows that `where` leaves out cannot be read with the others, so lag() does not see them."

/* Whether the condition reads each row alone. `read` gets the columns that it names. */
static bool is_local(const nf_compiled_model *compiled, const nf_recipe *where, bool *read) {
  const nf_tape *tape = &where->plan.shared;
  bool local = true;
  for (int i = 0; i < tape->first[NF_CHANGES]; i++) {
    const nf_node *node = &compiled->graph.nodes[tape->nodes[i]];
    nf_operation operation = node->operation;
    local &= !nf_reads_other_rows(operation);
    if (operation != NF_COLUMN && operation != NF_DECISION && operation != NF_OBSERVED) continue;
    read[node->index] = true;
    local &= !nf_recipe_for(compiled, compiled->columns.items[node->index], NF_FOR_COLUMN);
  }
  return local;
}

/* From its value in each row of the game, to `kept` in the table's order. Where it has no value, a
 * what-if keeps the row and a fit leaves it out; if `strict`, a missing cell is an error. */
static bool mark_kept(const nf_game *game, const bool *read, const double *conditions, bool strict,
                      const uint32_t *origins, bool *kept, nf_error *error) {
  for (size_t row = 0; row < game->panel->rows; row++) {
    kept[origins[row]] = isnan(conditions[row]) ? game->hypothetical : conditions[row] != 0;
    for (size_t c = 0;
         isnan(conditions[row]) && strict && !game->hypothetical && c < game->panel->column_count;
         c++) {
      if (read[c] && isnan(game->columns[c][row]))
        return nf_panel_reject(game->panel, row, (int)c, error,
                               "`where` needs this cell, but " NF_MISSING);
    }
  }
  return true;
}

/* Evaluates `where` for each row of the table. A condition on a row alone reads no other column, so
 * that the rows which it leaves out may hold anything. */
static bool evaluate_filter(nf_loader *l, const nf_recipe *where, bool *kept, nf_error *error) {
  const nf_compiled_model *compiled = l->compiled;
  if (!nf_loader_locate(l, true, error)) return false;
  nf_layout layout = l->layout;
  nf_compiled_model alone = *compiled;
  bool *read = NF_NEW(&l->scratch, bool, compiled->columns.count);
  double *conditions = NF_NEW(&l->scratch, double, l->table.rows);
  if (!nf_arena_ok(&l->scratch, error)) return false;
  if (is_local(compiled, where, read)) {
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
      nf_loader_draft(l, &layout, &l->scratch, &panel, error) &&
      nf_game_bind_data(&alone, &panel, false, &l->scratch, &game, error) &&
      (nf_game_compute(&game, &where->plan, where->node, conditions) || nf_out_of_memory(error));
  l->compiled = compiled;
  return ok &&
         mark_kept(&game, read, conditions, nf_drop_rule_of(compiled->model) == NF_DROP_NOTHING,
                   layout.origins, kept, error);
}

/* The same. Where the whole table makes no panel, the rows that fail a part of the condition on
 * their own leave it first. */
static bool filter_in_turn(nf_loader *l, const nf_recipe *where, bool *kept, nf_error *error) {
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

static void list_players(nf_loader *l, nf_names *known) {
  nf_text name = {0};
  for (size_t row = 0; l->compiled->linked && row < l->table.rows; row++, name.size = 0) {
    for (size_t i = 0; i < l->layout.player_count; i++)
      nf_text_printf(&name, "%s%s", i ? "/" : "",
                     nf_table_cell(&l->table, row, (size_t)l->layout.player[i]));
    if (name.size > 0) (void)nf_names_add(known, &l->scratch, name.bytes);
  }
  nf_text_free(&name);
}

/* Builds the panel from the rows that are `kept`, with the other `wanted` ones for lag() and the
 * aggregates to read. After a failure the table is as it was. */
static bool load_with(nf_loader *l, const bool *kept, const bool *wanted, nf_arena *home,
                      nf_arena *arena, nf_panel *panel, nf_error *error) {
  nf_table whole = l->table;
  size_t dropped = l->reading->dropped_rows;
  l->table = nf_table_copy_rows(&whole, home);
  l->table.left_out = NF_NEW(home, bool, whole.rows);
  if (!nf_arena_ok(home, error)) return false;
  for (size_t row = 0; row < whole.rows; row++) l->table.left_out[row] = !kept[row];
  nf_table_keep(&l->table, wanted);
  if (nf_loader_build(l, home, arena, panel, error)) return true;
  l->table = whole;
  l->reading->dropped_rows = dropped;
  return false;
}

static bool settle(const nf_loader *l, nf_arena *arena, nf_panel *panel, nf_error *error) {
  return nf_settle_excluded(l->compiled, panel, arena, error) &&
         (nf_forget_absent_players(panel) || nf_out_of_memory(error)) &&
         (!l->compiled->linked || nf_link_players(l->compiled, l->reading, panel, arena, error));
}

/* The rows that `where` leaves out of kept rounds. One that repeats a kept row's player is another
 * record of it, and no rival. In a log, any event may stand in a kept round. */
static bool *mark_rivals(nf_loader *l, const bool *kept) {
  bool *rivals = nf_mark_alike(&l->table, &l->layout, false, kept, &l->scratch);
  const bool *twins = nf_mark_alike(&l->table, &l->layout, true, kept, &l->scratch);
  for (size_t row = 0; rivals && twins && row < l->table.rows; row++)
    rivals[row] = (rivals[row] || l->layout.is_log) && !twins[row];
  return twins ? rivals : NULL;
}

/* The rows that are left out may hold anything. So it reads them all if lag() can use them, or else
 * the rivals if an aggregate can, or else none. */
static bool load_subsample(nf_loader *l, const bool *kept, nf_arena *home, nf_arena *arena,
                           nf_panel *panel, nf_error *error) {
  const nf_compiled_model *compiled = l->compiled;
  size_t rows = l->table.rows;
  nf_presence presence = nf_presence_of(compiled);
  bool hidden = nf_is_hidden_from_lags(compiled);
  bool *wanted = NF_NEW(&l->scratch, bool, rows);
  const bool *rivals = presence != NF_ABSENT || hidden ? mark_rivals(l, kept) : NULL;
  if (!nf_arena_ok(&l->scratch, error)) return false;
  if (compiled->lag_count > 0 && !l->layout.is_log) {
    for (size_t row = 0; row < rows; row++) wanted[row] = !(hidden && rivals[row]);
    if (load_with(l, kept, wanted, home, arena, panel, error))
      return settle(l, arena, panel, error);
    nf_note(&l->reading->notes, UNSEEN_BY_LAG);
  }
  const bool *first = presence != NF_ABSENT ? memchr(rivals, true, rows) : NULL;
  if (!first) {
    nf_table_keep(&l->table, kept);
    return nf_loader_build(l, home, arena, panel, error);
  }
  for (size_t row = 0; row < rows; row++) wanted[row] = kept[row] || rivals[row];
  if (load_with(l, kept, wanted, home, arena, panel, error)) return settle(l, arena, panel, error);
  if (presence == NF_PRESENT || !load_with(l, kept, kept, home, arena, panel, error)) return false;
  return nf_reject(error, "%s: `where` leaves out some player's row", l->table.name) ||
         nf_ask_for_left_out(compiled, error);
}

bool nf_load_filtered(nf_loader *l, nf_arena *home, nf_arena *arena, nf_panel *panel,
                      nf_error *error) {
  const nf_recipe *where = nf_recipe_for(l->compiled, "where", NF_FOR_FILTER);
  nf_reading *reading = l->reading;
  if (!where) return nf_loader_build(l, home, arena, panel, error);
  bool *kept = NF_NEW(&l->scratch, bool, l->table.rows);
  if (!nf_arena_ok(&l->scratch, error) || !filter_in_turn(l, where, kept, error)) return false;
  size_t excluded = 0;
  for (size_t row = 0; row < l->table.rows; row++) excluded += !kept[row];
  if (excluded == l->table.rows && !reading->stored) {
    nf_source_error(&l->compiled->source, nf_place_at("where"), error,
                    "this is false in every row of %s", l->table.name);
    for (size_t i = 0; i < reading->notes.lines.count; i++)
      nf_error_append(error, "\n%s", reading->notes.lines.items[i]);
    return false;
  }
  if (excluded == l->table.rows) {
    nf_note(&reading->notes,
            "The model's `where` is false in every row of %s, so it is not applied.",
            l->table.name);
    excluded = 0;
  }
  reading->excluded_rows += excluded;
  if (excluded == 0) return nf_loader_build(l, home, arena, panel, error);
  nf_names known = {0}; /* links may name the players of the rows that are left out */
  list_players(l, &known);
  reading->known = &known;
  bool ok = load_subsample(l, kept, home, arena, panel, error);
  reading->known = NULL;
  return ok;
}
