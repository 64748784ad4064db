#include "scenario/changes.h"

#include <math.h>
#include <string.h>

#include "base/number.h"
#include "game/bind.h"
#include "message/message.h"

bool nf_read_changes(nf_what_if *w, nf_error *error) {
  nf_arena *arena = &w->base.arena;
  const nf_pairs *given = &w->question.changes;
  nf_pair *formulas = NF_NEW(arena, nf_pair, given->count);
  w->changes = NF_NEW(arena, nf_change, given->count);
  w->purpose = (nf_purpose){true, w->question.objective, {formulas, 0}, w->question.grouping};
  for (const nf_pair *pair = given->items; !arena->failed && pair < given->items + given->count;
       pair++) {
    size_t length = strlen(pair->name);
    char mark = pair->name[length ? length - 1 : 0];
    bool marked = mark == '*' || mark == '+';
    nf_change *change = &w->changes[w->change_count++];
    length -= marked;
    while (length > 0 && pair->name[length - 1] == ' ') length--;
    *change = (nf_change){nf_arena_copy(arena, pair->name, length), (char)(marked ? mark : '='),
                          NAN, NULL};
    if (nf_parse_number(pair->text, &change->number)) continue;
    change->number = NAN;
    formulas[w->purpose.changes.count++] = (nf_pair){change->name, pair->text};
  }
  return nf_arena_ok(arena, error);
}

static bool evaluate(nf_what_if *w, const nf_recipe *recipe, nf_change *change, nf_error *error) {
  const nf_node *node = &w->base.compiled.graph.nodes[recipe->node];
  if (node->operation == NF_CONSTANT) {
    change->number = node->value;
    return isfinite(node->value) ||
           nf_reject(error, "--set %.60s: the formula has no value", change->name);
  }
  if (nf_model_constant(w->base.compiled.model, change->name))
    return nf_reject(
        error, "--set: '%.60s' is a constant, so its formula may hold only numbers and constants",
        change->name);
  if ((node->moving || node->observes) &&
      !nf_scenario_needs_decisions(&w->base, "a formula of decisions in --set", error))
    return false;
  double *values = NF_NEW(&w->base.arena, double, w->panel.rows);
  if (!values || !nf_game_compute(&w->base.game, &recipe->plan, recipe->node, values))
    return nf_out_of_memory(error);
  change->values = values;
  for (size_t row = 0; row < w->panel.rows; row++) {
    if (!isfinite(values[row]) && w->base.game.chooses[row])
      return nf_panel_reject(&w->panel, row, -1, error, "the formula for '%.60s' has no value here",
                             change->name);
  }
  return true;
}

static double apply(const nf_change *change, double value, size_t row) {
  double operand = change->values ? change->values[row] : change->number;
  return change->operation == '+'   ? value + operand
         : change->operation == '*' ? value * operand
                                    : operand;
}

static bool change_column(nf_scenario *scenario, const nf_change *change, nf_error *error) {
  const nf_compiled_model *compiled = &scenario->compiled;
  int column = nf_names_find(&compiled->columns, change->name);
  if (column < 0) {
    nf_error_set(error, NASHFIT_BAD_INPUT,
                 "'%.60s' is not a constant or a column that the model uses; there are",
                 change->name);
    for (size_t i = 0; i < compiled->model->n_constants; i++)
      nf_error_append(error, " %s,", compiled->model->constants[i]->key);
    for (size_t i = (size_t)compiled->decision_count; i < compiled->columns.count; i++)
      nf_error_append(error, " %s,", compiled->columns.items[i]);
    nf_error_append(error, " and %s for the level of the fixed rows", compiled->columns.items[0]);
    return false;
  }
  double *values = scenario->panel.columns[column].values;
  bool any = false;
  for (size_t row = 0; row < scenario->panel.rows; row++) {
    if (column < compiled->decision_count && !scenario->panel.fixed[row]) continue;
    values[row] = apply(change, values[row], row);
    any = true;
  }
  return any ||
         nf_reject(error,
                   "'%.60s' is a decision, and no row is fixed; pin a player to set its decision",
                   change->name);
}

/* A column that `define` computes follows the changes to what it reads, unless it is set itself. */
static bool recompute_columns(nf_scenario *scenario, const nf_change *changes, size_t count,
                              nf_error *error) {
  nf_compiled_model compiled = scenario->compiled;
  nf_arena scratch = {0};
  compiled.recipes = NF_NEW(&scratch, nf_recipe, compiled.recipe_count);
  compiled.recipe_count = 0;
  for (size_t r = 0; compiled.recipes && r < scenario->compiled.recipe_count; r++) {
    const nf_recipe *recipe = &scenario->compiled.recipes[r];
    bool follows = recipe->use == NF_FOR_COLUMN && recipe->column >= compiled.decision_count;
    for (size_t i = 0; i < count; i++) follows &= strcmp(changes[i].name, recipe->name) != 0;
    if (follows) compiled.recipes[compiled.recipe_count++] = *recipe;
  }
  bool ok = nf_arena_ok(&scratch, error) &&
            (compiled.recipe_count == 0 ||
             nf_game_bind_data(&compiled, &scenario->panel, true, &scratch, &(nf_game){0}, error));
  nf_arena_free(&scratch);
  return ok;
}

static bool make_scenario(const nf_what_if *w, const nf_change *changes, size_t count,
                          const nf_game *like, nf_scenario *scenario, nf_error *error) {
  pb_model *model = nf_message_copy(&scenario->arena, w->model);
  if (!model || !nf_message_fill_defaults(&scenario->arena, model)) return nf_out_of_memory(error);
  for (size_t i = 0; i < count; i++) {
    double *constant = (double *)nf_model_constant(model, changes[i].name);
    if (constant) *constant = apply(&changes[i], *constant, 0);
  }
  if (!nf_scenario_compile(model, NF_STORED_MODEL, w->purpose, scenario, error) ||
      !nf_scenario_adopt(scenario, &w->panel, error))
    return false;
  scenario->panel.network = w->network;
  for (size_t i = 0; i < count; i++) {
    if (!nf_model_constant(model, changes[i].name) && !change_column(scenario, &changes[i], error))
      return false;
  }
  memcpy(scenario->start, w->base.start,
         w->panel.players * (size_t)w->base.compiled.decision_count * sizeof(double));
  return recompute_columns(scenario, changes, count, error) &&
         nf_scenario_bind(scenario, like, error);
}

/* Numbers the levels of both scenarios together, so that one θ serves both. */
static bool unite_levels(nf_what_if *w, nf_error *error) {
  const nf_compiled_model *compiled = &w->base.compiled;
  nf_arena *arena = &w->base.arena;
  size_t rows = w->panel.rows;
  nf_levels *before = NF_CLONE(arena, nf_levels, w->base.game.levels, compiled->parameters.count);
  nf_levels *after = NF_CLONE(arena, nf_levels, w->base.game.levels, compiled->parameters.count);
  size_t size = 0;
  for (size_t id = 0; id < compiled->parameters.count && !arena->failed; id++) {
    int by = compiled->by[id];
    double *both = by >= 0 && memcmp(w->base.game.columns[by], w->changed.game.columns[by],
                                     rows * sizeof(double)) != 0
                       ? NF_MATRIX(arena, 2, rows)
                       : NULL;
    if (both) {
      memcpy(both, w->base.game.columns[by], rows * sizeof(double));
      memcpy(both + rows, w->changed.game.columns[by], rows * sizeof(double));
      if (!nf_levels_of(both, 2 * rows, &w->panel.texts, arena, &before[id])) break;
      after[id] = before[id];
      after[id].of += rows;
      nf_text_printf(
          &w->notes, "%s goes by %s, so a row that changes its %s takes the new level's value.\n",
          compiled->parameters.items[id], compiled->columns.items[by], compiled->columns.items[by]);
    }
    before[id].first = after[id].first = size;
    size += before[id].count;
  }
  w->base.game.levels = before;
  w->changed.game.levels = after;
  w->base.game.theta_size = w->changed.game.theta_size = size + 1;
  return nf_arena_ok(arena, error);
}

bool nf_make_changes(nf_what_if *w, nf_error *error) {
  const nf_recipe *recipe = w->base.compiled.recipes;
  for (nf_change *change = w->changes; change < w->changes + w->change_count; change++) {
    if (!isnan(change->number)) continue;
    while (recipe->use != NF_FOR_CHANGE) recipe++;
    if (!evaluate(w, recipe++, change, error)) return false;
  }
  return make_scenario(w, w->changes, w->change_count, &w->base.game, &w->changed, error) &&
         unite_levels(w, error);
}

bool nf_change_further(const nf_what_if *w, const nf_change *more, size_t count,
                       nf_scenario *scenario, nf_error *error) {
  const nf_compiled_model *compiled = &w->base.compiled;
  nf_change *all = NF_NEW(&scenario->arena, nf_change, w->change_count + count);
  if (!all) return nf_out_of_memory(error);
  for (size_t i = 0; i < w->change_count + count; i++)
    all[i] = i < w->change_count ? w->changes[i] : more[i - w->change_count];
  if (!make_scenario(w, all, w->change_count + count, &w->changed.game, scenario, error))
    return false;
  for (size_t id = 0; id < compiled->parameters.count; id++) {
    int by = compiled->by[id];
    if (by >= 0 && memcmp(scenario->game.columns[by], w->changed.game.columns[by],
                          w->panel.rows * sizeof(double)) != 0)
      return nf_reject(error, "a lever cannot move '%.60s', since the parameter '%.60s' goes by it",
                       compiled->columns.items[by], compiled->parameters.items[id]);
  }
  return true;
}
