#include "scenario/derive.h"

#include <math.h>
#include <string.h>

#include "base/number.h"
#include "game/bind.h"
#include "game/naming.h"
#include "message/message.h"

static bool lists(pb_variable *const *variables, size_t count, const char *name) {
  bool found = false;
  for (size_t i = 0; i < count; i++)
    found |= variables[i]->name && strcmp(variables[i]->name, name) == 0;
  return found;
}

bool nf_is_replacement(const nf_what_if *w, const char *name) {
  const pb_model *model = w->model;
  bool found = nf_definition(model, name) || lists(model->parameters, model->n_parameters, name);
  for (size_t i = 0; i < model->n_players; i++)
    found |= lists(model->players[i]->parameters, model->players[i]->n_parameters, name);
  for (size_t a = 0; a < model->n_shock; a++) found |= strcmp(model->shock[a], name) == 0;
  return found && nf_names_find(&w->columns, name) < 0;
}

static const nf_recipe *recipe_of(const nf_compiled_model *compiled, size_t index) {
  const nf_recipe *recipe = compiled->recipes;
  while (recipe->use != NF_FOR_CHANGE || index-- > 0) recipe++;
  return recipe;
}

static double apply(const nf_change *change, double value, double operand) {
  return change->operation == '+'   ? value + operand
         : change->operation == '*' ? value * operand
                                    : operand;
}

static bool change_constant(const nf_scenario *from, const nf_change *change,
                            const nf_recipe *recipe, double *constant, nf_error *error) {
  const nf_node *node = recipe ? &from->compiled.graph.nodes[recipe->node] : NULL;
  if (node && node->operation != NF_CONSTANT)
    return nf_reject(
        error, "--set: '%.60s' is a constant, so its formula may hold only numbers and constants",
        change->name);
  *constant = apply(change, *constant, node ? node->value : change->number);
  return isfinite(*constant) ||
         nf_reject(error, "--set %.60s: the formula has no value", change->name);
}

static bool refuse_name(const nf_what_if *w, const char *name, nf_error *error) {
  const pb_model *model = w->model;
  nf_error_set(error, NASHFIT_BAD_INPUT,
               "'%.60s' is not a constant or a column that the model uses, nor a parameter, a "
               "definition or a shock; there are",
               name);
  for (size_t i = 0; i < model->n_constants; i++)
    nf_error_append(error, " %s,", model->constants[i]->key);
  for (size_t i = model->n_decisions; i < w->columns.count; i++)
    nf_error_append(error, " %s,", w->columns.items[i]);
  for (size_t i = 0; i < model->n_parameters; i++)
    nf_error_append(error, " %s,", model->parameters[i]->name);
  nf_error_append(error, " and %s for the level of the fixed rows", w->columns.items[0]);
  return false;
}

/* `game` is that of the panel as it was. Says in `*moved` whether any value changed. */
static bool change_column(const nf_game *game, const nf_change *change, const nf_recipe *recipe,
                          nf_panel *panel, bool *moved, nf_error *error) {
  int column = nf_names_find(&game->compiled->columns, change->name);
  nf_arena scratch = {0};
  double *operands = NF_NEW(&scratch, double, recipe ? panel->rows : 0);
  bool ok =
      (operands && (!recipe || nf_game_compute(game, &recipe->plan, recipe->node, operands))) ||
      nf_out_of_memory(error);
  ok = ok && (!recipe || change->operation != '=' ||
              nf_rename_values(game->compiled, column, operands, panel->rows, error));
  double *values = panel->columns[column].values;
  for (size_t row = 0; ok && row < panel->rows; row++) {
    if (recipe && !isfinite(operands[row]) && game->chooses && game->chooses[row])
      ok = nf_panel_reject(panel, row, -1, error, "the formula for '%.60s' has no value here",
                           change->name);
    if (column < game->compiled->decision_count && !panel->fixed[row]) continue;
    double value = apply(change, values[row], recipe ? operands[row] : change->number);
    *moved |= value != values[row] && !(isnan(value) && isnan(values[row]));
    values[row] = value;
  }
  nf_arena_free(&scratch);
  return ok;
}

static bool check_column(const nf_what_if *w, const nf_scenario *from, const nf_change *change,
                         const nf_recipe *recipe, nf_error *error) {
  int column = nf_names_find(&from->compiled.columns, change->name);
  if (column < 0) return refuse_name(w, change->name, error);
  const nf_node *node = recipe ? &from->compiled.graph.nodes[recipe->node] : NULL;
  if (node && (node->moving || node->observes) &&
      !nf_scenario_needs_decisions(from, "a formula of decisions in --set", error))
    return false;
  return column >= from->compiled.decision_count ||
         memchr(from->panel.fixed, true, from->panel.rows) ||
         nf_reject(error,
                   "'%.60s' is a decision, and no row is fixed; pin a player to set its decision",
                   change->name);
}

/* A column that `define` computes follows the changes to what it reads, unless it has been set
 * itself. `game` gets the lags. */
static bool recompute_columns(const nf_what_if *w, nf_scenario *scenario, nf_step step,
                              const nf_panel *panel, nf_game *game, nf_error *error) {
  nf_compiled_model compiled = scenario->compiled;
  compiled.recipes = NF_NEW(&scenario->arena, nf_recipe, compiled.recipe_count);
  compiled.recipe_count = 0;
  size_t earlier = step.stage > 2   ? w->question.baseline.count + w->question.changes.count
                   : step.stage > 1 ? w->question.baseline.count
                                    : 0;
  for (size_t r = 0; compiled.recipes && r < scenario->compiled.recipe_count; r++) {
    const nf_recipe *recipe = &scenario->compiled.recipes[r];
    bool follows = recipe->use == NF_FOR_COLUMN && recipe->column >= compiled.decision_count &&
                   (!recipe->held_from || recipe->held_from > step.stage);
    for (size_t i = 0; i < earlier + step.count; i++)
      follows &=
          strcmp((i < earlier ? w->changes[i] : step.changes[i - earlier]).name, recipe->name) != 0;
    if (follows) compiled.recipes[compiled.recipe_count++] = *recipe;
  }
  return nf_arena_ok(&scenario->arena, error) &&
         ((compiled.recipe_count == 0 && panel != &scenario->whole) ||
          nf_game_bind_data(&compiled, panel, true, &scenario->arena, game, error));
}

/* Makes the step's changes to one panel of the scenario. */
static bool change_panel(const nf_what_if *w, const nf_scenario *from, const nf_game *was,
                         nf_step step, nf_scenario *scenario, nf_panel *panel, nf_game *game,
                         nf_error *error) {
  size_t index = step.first_recipe;
  for (size_t i = 0; i < step.count; i++) {
    const nf_change *change = &step.changes[i];
    if (nf_is_replacement(w, change->name)) continue;
    const nf_recipe *recipe = change->formula ? recipe_of(&from->compiled, index++) : NULL;
    if (!nf_model_constant(w->model, change->name) &&
        !(check_column(w, from, change, recipe, error) &&
          change_column(was, change, recipe, panel, step.moved ? &step.moved[i] : &(bool){false},
                        error)))
      return false;
  }
  return recompute_columns(w, scenario, step, panel, game, error);
}

/* lag() reads the rows that were left out, as they are after the changes. */
static bool change_whole(const nf_what_if *w, const nf_scenario *from, nf_step step,
                         nf_scenario *scenario, nf_error *error) {
  nf_panel *panel = &scenario->panel;
  nf_arena *arena = &scenario->arena;
  nf_game was;
  nf_game game = {0};
  if (!nf_game_bind_data(&from->compiled, &from->whole, false, arena, &was, error) ||
      !change_panel(w, from, &was, step, scenario, &scenario->whole, &game, error))
    return false;
  panel->lag_count = game.lags ? (size_t)scenario->compiled.lag_count : 0;
  panel->lags = NF_NEW(arena, double *, panel->lag_count);
  for (size_t l = 0; game.lags && l < panel->lag_count && !arena->failed; l++) {
    panel->lags[l] = NF_NEW(arena, double, panel->rows);
    for (size_t row = 0; panel->lags[l] && row < panel->rows; row++)
      panel->lags[l][row] = game.lags[l][panel->origin[row]];
  }
  return nf_arena_ok(arena, error);
}

static bool compile(const nf_what_if *w, const nf_scenario *from, nf_step step,
                    nf_scenario *scenario, nf_error *error) {
  nf_arena *arena = &scenario->arena;
  nf_purpose purpose = w->purpose;
  pb_model *model = nf_message_copy(arena, from->compiled.model);
  nf_replacement *replacements =
      NF_NEW(arena, nf_replacement, purpose.replacement_count + step.count);
  if (!model || !replacements || !nf_message_fill_defaults(arena, model))
    return nf_out_of_memory(error);
  for (size_t i = 0; i < purpose.replacement_count; i++) replacements[i] = purpose.replacements[i];
  purpose.replacements = replacements;
  purpose.stage = step.stage;
  for (size_t i = 0, index = step.first_recipe; i < step.count; i++) {
    const nf_change *change = &step.changes[i];
    bool replaces = nf_is_replacement(w, change->name);
    const nf_recipe *recipe =
        change->formula && !replaces ? recipe_of(&from->compiled, index++) : NULL;
    double *constant = (double *)nf_model_constant(model, change->name);
    double was = constant ? *constant : 0;
    if (constant && !change_constant(from, change, recipe, constant, error)) return false;
    if (step.moved) step.moved[i] = replaces || (constant && *constant != was);
    if (replaces && step.stage > 2) /* a lever, which the purpose does not list */
      replacements[purpose.replacement_count++] = (nf_replacement){
          change->name, nf_arena_string(arena, nf_format_exact(change->number).text), '=',
          step.stage};
  }
  return nf_arena_ok(arena, error) &&
         nf_scenario_compile(model, NF_STORED_MODEL, purpose, scenario, error);
}

/* The data's rows and decisions, with all else from `columns`. */
static bool adopt(const nf_what_if *w, const nf_panel *columns, const nf_panel *whole,
                  nf_scenario *scenario, nf_error *error) {
  nf_panel *panel = &scenario->panel;
  size_t d = (size_t)scenario->compiled.decision_count;
  if (!nf_scenario_adopt(scenario, &w->panel, error)) return false;
  for (size_t c = 0; c < panel->column_count; c++) {
    panel->columns[c].position = columns->columns[c].position;
    panel->columns[c].is_absent = columns->columns[c].is_absent;
    for (size_t row = 0; row < panel->rows; row++) {
      if (c >= d || panel->fixed[row])
        panel->columns[c].values[row] = columns->columns[c].values[row];
    }
  }
  panel->name = columns->name;
  panel->line = columns->line;
  panel->lags = columns->lags;
  panel->lag_count = columns->lag_count;
  panel->whole = columns->whole;
  panel->origin = columns->origin;
  memcpy(scenario->start, w->base.start, panel->players * d * sizeof(double));
  return !columns->whole || nf_panel_copy(whole, false, &scenario->arena, &scenario->whole) ||
         nf_out_of_memory(error);
}

/* An outcome that a change has set itself stands, and its equation's residual gives way. */
static bool bind(const nf_scenario *from, const nf_game *like, nf_scenario *scenario,
                 nf_error *error) {
  for (size_t e = 0; e < scenario->compiled.solved_count; e++) {
    int column = scenario->compiled.solved[e].column;
    bool same = memcmp(scenario->panel.columns[column].values, from->panel.columns[column].values,
                       from->panel.rows * sizeof(double)) == 0;
    scenario->sources[e] = same ? from->sources[e] : &scenario->game;
  }
  return nf_scenario_bind(scenario, like, error);
}

bool nf_derive_scenario(const nf_what_if *w, const nf_scenario *from, nf_step step,
                        nf_scenario *scenario, nf_error *error) {
  if (!compile(w, from, step, scenario, error) ||
      !adopt(w, &from->panel, &from->whole, scenario, error))
    return false;
  scenario->panel.network = step.network;
  return (!from->panel.whole || change_whole(w, from, step, scenario, error)) &&
         change_panel(w, from, &from->game, step, scenario, &scenario->panel, &(nf_game){0},
                      error) &&
         bind(from, step.like, scenario, error);
}

bool nf_scenario_of_other_table(const nf_what_if *w, nf_scenario *scenario, nf_error *error) {
  return compile(w, &w->base, (nf_step){0}, scenario, error) &&
         adopt(w, &w->other, w->other.whole, scenario, error) &&
         bind(&w->base, &w->base.game, scenario, error);
}
