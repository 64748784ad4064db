#include "model/scope.h"

#include <string.h>

#include "model/columns.h"

enum { MOST_NESTED_DEFINITIONS = 60, UNDER_WAY = -2 };

typedef struct context {
  nf_rules *rules;
  nf_formula_kind kind;
  const nf_role *role;
  nf_place place; /* of the text that is being read */
  bool gives_label, for_decision;
  bool placed;        /* the error names its own place, within a definition */
  int (*expanded)[2]; /* [definitions][whether within an aggregate]: the node + 1, or 0 */
  int depth;
} context;

static bool parse_text(context *c, const char *text, nf_place place, bool comparison, bool nested,
                       nf_parsed *parsed, nf_error *error);

static int find_parameter(const context *c, const char *name) {
  int id = nf_names_find(&c->rules->parameters, name);
  return !c->role || nf_role_parameter(c->role, id) >= 0 ? id : -1;
}

static int refuse_in_restriction(const nf_rules *rules, const char *name, nf_error *error) {
  nf_error_set(error, NASHFIT_BAD_INPUT, "'%.60s' is not a parameter or a constant", name);
  nf_nearest nearest = {.wanted = name};
  for (size_t i = 0; i < rules->parameters.count; i++) {
    nf_nearest_offer(&nearest, rules->parameters.items[i]);
  }
  (void)nf_nearest_suggest(&nearest, error);
  return NF_NO_NODE;
}

#define refuse_name(error, ...) (nf_error_set(error, NASHFIT_BAD_INPUT, __VA_ARGS__), NF_NO_NODE)

static int expand(context *c, const char *name, bool nested, nf_error *error) {
  const pb_model *model = c->rules->model;
  size_t index = 0;
  while (!model->define[index]->key || strcmp(model->define[index]->key, name) != 0) index++;
  int *known = c->expanded[index];
  if (known[0] == UNDER_WAY || known[1] == UNDER_WAY)
    return refuse_name(error, "'%.60s' is defined by itself, directly or through others", name);
  if (known[nested]) return known[nested] - 1;
  if (c->depth >= MOST_NESTED_DEFINITIONS)
    return refuse_name(error, "definitions are nested more than %d deep", MOST_NESTED_DEFINITIONS);
  nf_parsed parsed;
  known[nested] = UNDER_WAY;
  c->depth++;
  c->placed = !parse_text(c, nf_definition(model, name), nf_place_at("define.%s", name), false,
                          nested, &parsed, error);
  c->depth--;
  return c->placed ? NF_NO_NODE : (known[nested] = parsed.node + 1) - 1;
}

static int resolve_group(context *c, const char *name, nf_place place, nf_error *error) {
  nf_rules *rules = c->rules;
  int column = nf_rules_want_labels(rules, name, place, error);
  c->placed = column < 0;
  if (column < 0) return NF_NO_NODE;
  int slot = 0;
  while (slot < rules->grouping_count && rules->groupings[slot] != column) slot++;
  if (slot == NF_GROUPINGS)
    return refuse_name(error, "rows may be grouped by at most %d columns", NF_GROUPINGS);
  rules->groupings[slot] = column;
  rules->grouping_count += slot == rules->grouping_count;
  return 1 << slot;
}

static int find_shock(const pb_model *model, const char *name) {
  for (size_t a = 0; a < model->n_shock; a++) {
    if (strcmp(model->shock[a], name) == 0) return (int)a;
  }
  return -1;
}

static int resolve_data(context *c, const char *name, nf_name_use use, nf_place place,
                        nf_error *error) {
  nf_rules *rules = c->rules;
  int column = nf_names_find(&rules->columns, name);
  bool is_decision = column >= 0 && column < rules->decision_count;
  if (nf_definition(rules->model, name) &&
      (is_decision ? c->kind == NF_IN_RECIPE : use != NF_QUOTED_NAME))
    return expand(c, name, use == NF_NESTED_NAME, error);
  if (c->kind == NF_IN_RESTRICTION) return refuse_in_restriction(rules, name, error);
  column = nf_rules_want_column(rules, name, place);
  if (column < 0) return NF_NO_NODE;
  rules->column_needed[column] |= !c->for_decision;
  return nf_leaf(&rules->graph, is_decision ? NF_DECISION : NF_COLUMN, column);
}

static int resolve(void *opaque, const char *name, nf_name_use use, int offset, nf_error *error) {
  context *c = opaque;
  nf_rules *rules = c->rules;
  nf_place place = c->place;
  place.offset = offset;
  if (use == NF_PLAYER_NAME)
    return nf_remember_name(rules->arena, &rules->named_players, &rules->player_places, name,
                            place);
  if (use == NF_GROUP_NAME) return resolve_group(c, name, place, error);
  if (use == NF_TEXT)
    return nf_names_add(&rules->texts, rules->arena, name) < 0
               ? NF_NO_NODE
               : nf_constant(&rules->graph, nf_label_code(name));
  /* Backticks and lag() ask for data, except where none can stand. */
  bool may_be_declared = use == NF_NAME || use == NF_NESTED_NAME || c->kind == NF_IN_RESTRICTION;
  int parameter = may_be_declared ? find_parameter(c, name) : -1;
  int shock = use != NF_QUOTED_NAME ? find_shock(rules->model, name) : -1;
  const double *constant = may_be_declared ? nf_model_constant(rules->model, name) : NULL;
  bool of_utility = c->kind == NF_IN_UTILITY || c->kind == NF_IN_OBJECTIVE;
  if ((parameter >= 0 && !of_utility && c->kind != NF_IN_RESTRICTION) ||
      (shock >= 0 && !of_utility)) {
    return refuse_name(error, "the %s '%.60s' cannot stand here",
                       shock >= 0 ? "shock" : "parameter", name);
  }
  if (parameter >= 0) return nf_leaf(&rules->graph, NF_PARAMETER, parameter);
  if (shock >= 0) return nf_leaf(&rules->graph, NF_SHOCK, shock);
  return constant ? nf_constant(&rules->graph, *constant)
                  : resolve_data(c, name, use, place, error);
}

static int lag(void *opaque, int node, int steps, nf_error *error) {
  nf_rules *rules = ((context *)opaque)->rules;
  size_t slot = 0;
  while (slot < rules->lag_count &&
         (rules->lags[slot].node != node || rules->lags[slot].steps != steps))
    slot++;
  if (slot == NF_MAX_LAGS)
    return refuse_name(error, "there may be at most %d different lags", NF_MAX_LAGS);
  if (slot == rules->lag_count) {
    nf_operation operation = rules->graph.nodes[node].operation;
    if (operation != NF_COLUMN && operation != NF_LAG && !nf_rules_note_uses(rules, node, false))
      return refuse_name(error, "text in quotes can only be compared, with = or !=");
    rules->lags = nf_arena_grow(rules->arena, rules->lags, slot, sizeof *rules->lags);
    if (!rules->lags) return NF_NO_NODE;
    rules->lags[rules->lag_count++] = (nf_lag){.node = node, .steps = steps};
  }
  return nf_leaf(&rules->graph, NF_LAG, (int)slot);
}

static bool parse_text(context *c, const char *text, nf_place place, bool comparison, bool nested,
                       nf_parsed *parsed, nf_error *error) {
  nf_rules *rules = c->rules;
  nf_scope scope = {
      &rules->graph, resolve, lag, c, nested, c->kind == NF_IN_UTILITY && rules->general};
  nf_place outer = c->place;
  nf_error cause;
  c->place = place;
  bool ok = nf_parse(text, comparison, &scope, parsed, &cause);
  c->place = outer;
  if (ok || !nf_arena_ok(rules->arena, error)) return ok;
  place.offset = parsed->error_offset;
  if (c->placed) *error = cause;
  return !c->placed && nf_source_reject(&rules->source, place, error, "%s", cause.message);
}

static bool parse_whole(context *c, const char *text, nf_place place, nf_parsed *parsed,
                        nf_error *error) {
  nf_rules *rules = c->rules;
  nf_arena scratch = {0};
  c->expanded = nf_arena_array(&scratch, rules->model->n_define, 1, sizeof *c->expanded);
  bool ok = nf_arena_ok(&scratch, error) &&
            parse_text(c, text, place, c->kind == NF_IN_CONSTRAINT || c->kind == NF_IN_RESTRICTION,
                       false, parsed, error);
  nf_arena_free(&scratch);
  return ok && (nf_rules_note_uses(rules, parsed->node, c->gives_label) ||
                (nf_arena_ok(rules->arena, error) &&
                 nf_source_reject(&rules->source, place, error,
                                  "text in quotes can only be compared, with = or !=; a column's "
                                  "name goes in backticks")));
}

bool nf_rules_parse(nf_rules *rules, const char *text, nf_place place, nf_formula_kind kind,
                    const nf_role *role, nf_parsed *parsed, nf_error *error) {
  return parse_whole(&(context){.rules = rules, .kind = kind, .role = role}, text, place, parsed,
                     error);
}

bool nf_rules_add_recipe(nf_rules *rules, const char *name, nf_recipe_use use, const char *text,
                         nf_error *error) {
  if (use != NF_FOR_CHANGE && nf_recipe_for(rules, name, use)) return true;
  int column =
      use == NF_FOR_TABLE || use == NF_FOR_FILTER ? -1 : nf_names_find(&rules->columns, name);
  nf_place place = use == NF_FOR_CHANGE
                       ? nf_place_at("--set %s", name)
                       : nf_place_at(use == NF_FOR_FILTER ? "%s" : "define.%s", name);
  context c = {rules, use == NF_FOR_CHANGE ? NF_IN_CHANGE : NF_IN_RECIPE,
               .gives_label =
                   use == NF_FOR_TABLE || (column >= 0 && rules->column_kinds[column] == NF_LABELS),
               .for_decision = use == NF_FOR_FILTER ||
                               (use == NF_FOR_COLUMN && column < rules->decision_count)};
  nf_parsed parsed;
  if (++rules->open_recipes > NF_GROUPINGS)
    return nf_source_reject(&rules->source, place, error,
                            "'%.60s' is grouped by itself, directly or through others", name);
  if (!parse_whole(&c, text, place, &parsed, error)) return false;
  rules->open_recipes--;
  rules->recipes =
      nf_arena_grow(rules->arena, rules->recipes, rules->recipe_count, sizeof *rules->recipes);
  if (rules->recipes)
    rules->recipes[rules->recipe_count++] =
        (nf_recipe){name, use, parsed.node, column, .lags_before = rules->lag_count};
  return nf_arena_ok(rules->arena, error);
}

int nf_rules_want_labels(nf_rules *rules, const char *name, nf_place place, nf_error *error) {
  int column = nf_rules_want_column(rules, name, place);
  if (!nf_arena_ok(rules->arena, error)) return -1;
  if (column < rules->decision_count)
    return nf_source_reject(&rules->source, place, error,
                            "rows cannot be grouped by the decision '%.60s'", name) -
           1;
  if (rules->column_kinds[column] < NF_LABELS) rules->column_kinds[column] = NF_LABELS;
  rules->column_needed[column] = true;
  const char *text = nf_definition(rules->model, name);
  return !text || nf_rules_add_recipe(rules, rules->columns.items[column], NF_FOR_COLUMN, text,
                                      error)
             ? column
             : -1;
}
