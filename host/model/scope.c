#include "model/scope.h"

#include <string.h>

#include "formula/logic.h"
#include "model/columns.h"

enum { MOST_NESTED_DEFINITIONS = 60, MOST_NESTED_QUANTITIES = 6, UNDER_WAY = -2 };

typedef struct context {
  nf_compiled_model *compiled;
  nf_formula_kind kind;
  const nf_role *role;
  nf_place place; /* of the text that is being read */
  bool gives_label, for_decision;
  bool placed;        /* the error names its own place, within a definition */
  int (*expanded)[2]; /* [definitions][whether within an aggregate]: the node + 1, or 0 */
  int depth;
  /* Within a replacement's text. */
  const nf_replacement *replacement;
  int old_value;
  const struct open_quantity *open; /* the innermost quantity that is being read, or NULL */
} context;

typedef struct open_quantity {
  size_t index;
  const struct open_quantity *outer;
} open_quantity;

static bool parse_whole(context *c, const char *text, nf_place place, bool nested,
                        nf_parsed *parsed, nf_error *error);
static void add_recipe(nf_compiled_model *compiled, nf_recipe recipe);

static bool parse_text(context *c, const char *text, nf_place place, bool comparison, bool nested,
                       nf_parsed *parsed, nf_error *error);

static int find_parameter(const context *c, const char *name) {
  int id = nf_names_find(&c->compiled->parameters, name);
  return !c->role || nf_role_parameter(c->role, id) >= 0 ? id : -1;
}

static int refuse_in_restriction(const nf_compiled_model *compiled, const char *name,
                                 nf_error *error) {
  nf_error_set(error, NASHFIT_BAD_INPUT, "'%.60s' is not a parameter or a constant", name);
  nf_nearest nearest = {.wanted = name};
  for (size_t i = 0; i < compiled->parameters.count; i++) {
    nf_nearest_offer(&nearest, compiled->parameters.items[i]);
  }
  (void)nf_nearest_suggest(&nearest, error);
  return NF_NO_NODE;
}

#define refuse_name(error, ...) (nf_error_set(error, NASHFIT_BAD_INPUT, __VA_ARGS__), NF_NO_NODE)

static int expand(context *c, const char *name, bool nested, nf_error *error) {
  const pb_model *model = c->compiled->model;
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
  nf_compiled_model *compiled = c->compiled;
  int column = nf_model_want_labels(compiled, name, place, error);
  c->placed = column < 0;
  if (column < 0) return NF_NO_NODE;
  int slot = 0;
  while (slot < compiled->grouping_count && compiled->groupings[slot] != column) slot++;
  if (slot == NF_GROUPINGS)
    return refuse_name(error, "rows may be grouped by at most %d columns", NF_GROUPINGS);
  compiled->groupings[slot] = column;
  compiled->grouping_count += slot == compiled->grouping_count;
  return 1 << slot;
}

static int find_shock(const pb_model *model, const char *name) {
  for (size_t a = 0; a < model->n_shock; a++) {
    if (strcmp(model->shock[a], name) == 0) return (int)a;
  }
  return -1;
}

/* A copy of the column that the replacement's stage does not change. */
static int held_column(context *c, int source, nf_place place) {
  nf_compiled_model *compiled = c->compiled;
  size_t known = compiled->columns.count;
  const char *name = nf_arena_printf(compiled->arena, "%s (before change %d)",
                                     compiled->columns.items[source], c->replacement->stage);
  int column = name ? nf_model_want_column(compiled, name, place) : -1;
  if (column == (int)known)
    add_recipe(compiled, (nf_recipe){compiled->columns.items[column], NF_FOR_COLUMN,
                                     nf_leaf(&compiled->graph, NF_COLUMN, source), column,
                                     .held_from = c->replacement->stage});
  return column;
}

static int resolve_data(context *c, const char *name, nf_name_use use, nf_place place,
                        nf_error *error) {
  nf_compiled_model *compiled = c->compiled;
  int column = nf_names_find(&compiled->columns, name);
  bool is_decision = column >= 0 && column < compiled->decision_count;
  if (nf_definition(compiled->model, name) &&
      (is_decision ? c->kind == NF_IN_RECIPE : use != NF_QUOTED_NAME))
    return expand(c, name, use == NF_NESTED_NAME, error);
  if (c->kind == NF_IN_RESTRICTION) return refuse_in_restriction(compiled, name, error);
  column = nf_model_want_column(compiled, name, place);
  if (column < 0) return NF_NO_NODE;
  compiled->column_needed[column] |= !c->for_decision;
  if (c->replacement && !is_decision && (column = held_column(c, column, place)) < 0)
    return NF_NO_NODE;
  return nf_leaf(&compiled->graph, is_decision ? NF_DECISION : NF_COLUMN, column);
}

static int resolve_parameter(const context *c, int id) {
  nf_compiled_model *compiled = c->compiled;
  bool held = compiled->estimated_by[id] && !compiled->purpose.hypothetical &&
              (c->kind == NF_IN_UTILITY || c->kind == NF_IN_EQUATION);
  compiled->is_held[id] |= held;
  return nf_leaf(&compiled->graph, held ? NF_HELD : NF_PARAMETER, id);
}

static int resolve_plainly(context *c, const char *name, nf_name_use use, int offset,
                           nf_error *error) {
  nf_compiled_model *compiled = c->compiled;
  nf_place place = c->place;
  place.offset = offset;
  if (use == NF_PLAYER_NAME)
    return nf_remember_name(compiled->arena, &compiled->named_players, &compiled->player_places,
                            name, place);
  if (use == NF_GROUP_NAME) return resolve_group(c, name, place, error);
  if (use == NF_TEXT)
    return nf_names_add(&compiled->texts, compiled->arena, name) < 0
               ? NF_NO_NODE
               : nf_constant(&compiled->graph, nf_label_code(name));
  /* Backticks and lag() ask for data, except where none can stand. */
  bool may_be_declared = use == NF_NAME || use == NF_NESTED_NAME || c->kind == NF_IN_RESTRICTION;
  int parameter = may_be_declared ? find_parameter(c, name) : -1;
  int shock = use != NF_QUOTED_NAME ? find_shock(compiled->model, name) : -1;
  const double *constant = may_be_declared ? nf_model_constant(compiled->model, name) : NULL;
  bool of_utility = c->kind == NF_IN_UTILITY || c->kind == NF_IN_OBJECTIVE;
  if ((parameter >= 0 && !of_utility && c->kind != NF_IN_RESTRICTION &&
       c->kind != NF_IN_EQUATION) ||
      (shock >= 0 && !of_utility)) {
    return refuse_name(error, "the %s '%.60s' cannot stand here",
                       shock >= 0 ? "shock" : "parameter", name);
  }
  if (parameter >= 0) return resolve_parameter(c, parameter);
  if (shock >= 0) return nf_leaf(&compiled->graph, NF_SHOCK, shock);
  return constant ? nf_constant(&compiled->graph, *constant)
                  : resolve_data(c, name, use, place, error);
}

static int replace(context *c, const nf_replacement *replacement, int old, bool nested,
                   nf_error *error) {
  context inner = {c->compiled, c->kind, c->role, .replacement = replacement, .old_value = old};
  nf_parsed parsed;
  c->placed = !parse_whole(&inner, replacement->text, nf_place_at("--set %s", replacement->name),
                           nested, &parsed, error);
  if (c->placed) return NF_NO_NODE;
  return replacement->operation == '='
             ? parsed.node
             : nf_binary(&c->compiled->graph, replacement->operation == '+' ? NF_ADD : NF_MULTIPLY,
                         old, parsed.node);
}

static bool parse_quantity(context *outer, size_t index, bool nested, int *node, nf_error *error) {
  const pb_model *model = outer->compiled->model;
  open_quantity open = {index, outer->open};
  context c = {outer->compiled, NF_IN_OBJECTIVE, .open = &open};
  nf_parsed parsed = {0};
  bool ok = parse_whole(&c, model->quantities[index]->value ? model->quantities[index]->value : "",
                        nf_place_at("quantities.%s", model->quantities[index]->key), nested,
                        &parsed, error);
  *node = parsed.node;
  return ok;
}

/* An objective or a quantity may name another quantity. Within itself, a name means what it did. */
static int find_quantity(const context *c, const char *name) {
  const pb_model *model = c->compiled->model;
  int found = -1;
  int depth = 0;
  for (size_t i = 0; i < model->n_quantities; i++) {
    if (model->quantities[i]->key && strcmp(model->quantities[i]->key, name) == 0) found = (int)i;
  }
  for (const open_quantity *open = c->open; open; open = open->outer) {
    if ((int)open->index == found || ++depth > MOST_NESTED_QUANTITIES) return -1;
  }
  return c->kind == NF_IN_OBJECTIVE && c->depth == 0 && !c->replacement ? found : -1;
}

static int resolve(void *opaque, const char *name, nf_name_use use, int offset, nf_error *error) {
  context *c = opaque;
  const nf_purpose *purpose = &c->compiled->purpose;
  bool nested = use == NF_NESTED_NAME;
  bool plain = use == NF_NAME || nested;
  if (c->compiled->mentions) (void)nf_names_add(c->compiled->mentions, c->compiled->arena, name);
  if (plain && c->replacement && strcmp(name, c->replacement->name) == 0) return c->old_value;
  int node = NF_NO_NODE;
  int quantity = plain ? find_quantity(c, name) : -1;
  if (quantity >= 0) {
    c->placed = !parse_quantity(c, (size_t)quantity, nested, &node, error);
    return c->placed ? NF_NO_NODE : node;
  }
  node = resolve_plainly(c, name, use, offset, error);
  int stage = c->replacement ? c->replacement->stage - 1 : purpose->stage;
  bool replaces = (plain || (use == NF_LAGGED_NAME && nf_definition(c->compiled->model, name))) &&
                  c->kind != NF_IN_RESTRICTION;
  for (size_t i = 0; replaces && node != NF_NO_NODE && i < purpose->replacement_count; i++) {
    const nf_replacement *replacement = &purpose->replacements[i];
    if (replacement->stage <= stage && strcmp(replacement->name, name) == 0)
      node = replace(c, replacement, node, nested, error);
  }
  return node;
}

int nf_model_lag(nf_compiled_model *compiled, int node, int steps, bool optional) {
  size_t slot = 0;
  while (slot < compiled->lag_count &&
         (compiled->lags[slot].node != node || compiled->lags[slot].steps != steps))
    slot++;
  if (slot == NF_MAX_LAGS) return NF_NO_NODE;
  if (slot == compiled->lag_count) {
    compiled->lags = nf_arena_grow(compiled->arena, compiled->lags, slot, sizeof *compiled->lags);
    if (!compiled->lags) return NF_NO_NODE;
    compiled->lags[compiled->lag_count++] =
        (nf_lag){.node = node, .steps = steps, .optional = optional};
  }
  return nf_leaf(&compiled->graph, NF_LAG, (int)slot);
}

static int lag(void *opaque, int node, int steps, nf_error *error) {
  nf_compiled_model *compiled = ((context *)opaque)->compiled;
  nf_operation operation = compiled->graph.nodes[node].operation;
  if (operation != NF_COLUMN && operation != NF_LAG && !nf_model_note_uses(compiled, node, false))
    return refuse_name(error, "text in quotes can only be compared, with = or !=");
  int found = nf_model_lag(compiled, node, steps, false);
  return found != NF_NO_NODE
             ? found
             : refuse_name(error, "there may be at most %d different lags", NF_MAX_LAGS);
}

static int equal(void *opaque, int left, int right) {
  return nf_model_equal(((context *)opaque)->compiled, left, right);
}

static bool parse_text(context *c, const char *text, nf_place place, bool comparison, bool nested,
                       nf_parsed *parsed, nf_error *error) {
  nf_compiled_model *compiled = c->compiled;
  nf_scope scope = {&compiled->graph,
                    resolve,
                    lag,
                    c,
                    nested,
                    c->kind == NF_IN_UTILITY && compiled->general,
                    c->kind == NF_IN_OBJECTIVE,
                    equal};
  nf_place outer = c->place;
  nf_error cause;
  c->place = place;
  bool ok = nf_parse(text, comparison, &scope, parsed, &cause);
  c->place = outer;
  if (ok || !nf_arena_ok(compiled->arena, error)) return ok;
  place.offset = parsed->error_offset;
  if (c->placed) *error = cause;
  return !c->placed && nf_source_reject(&compiled->source, place, error, "%s", cause.message);
}

static bool parse_whole(context *c, const char *text, nf_place place, bool nested,
                        nf_parsed *parsed, nf_error *error) {
  nf_compiled_model *compiled = c->compiled;
  nf_arena scratch = {0};
  c->expanded = nf_arena_array(&scratch, compiled->model->n_define, 1, sizeof *c->expanded);
  bool ok =
      nf_arena_ok(&scratch, error) &&
      parse_text(c, text, place,
                 !c->replacement && (c->kind == NF_IN_CONSTRAINT || c->kind == NF_IN_RESTRICTION),
                 nested, parsed, error);
  nf_arena_free(&scratch);
  return ok && (nf_model_note_uses(compiled, parsed->node, c->gives_label) ||
                (nf_arena_ok(compiled->arena, error) &&
                 nf_source_reject(&compiled->source, place, error,
                                  "text in quotes can only be compared, with = or !=; a column's "
                                  "name goes in backticks")));
}

bool nf_model_parse(nf_compiled_model *compiled, const char *text, nf_place place,
                    nf_formula_kind kind, const nf_role *role, nf_parsed *parsed, nf_error *error) {
  return parse_whole(&(context){.compiled = compiled, .kind = kind, .role = role}, text, place,
                     false, parsed, error);
}

int *nf_model_parse_instruments(nf_compiled_model *compiled, char *const *texts, size_t count,
                                const char *prefix, nf_error *error) {
  int *nodes = NF_NEW(compiled->arena, int, count);
  if (!nf_arena_ok(compiled->arena, error)) return NULL;
  for (size_t i = 0; i < count; i++) {
    nf_place place = nf_place_at("%sinstruments[%zu]", prefix, i);
    nf_parsed parsed = {0};
    if (!nf_model_parse(compiled, texts[i], place, NF_IN_INSTRUMENT, NULL, &parsed, error))
      return NULL;
    if (compiled->graph.nodes[parsed.node].moving || compiled->graph.nodes[parsed.node].observes) {
      nf_source_error(
          &compiled->source, place, error,
          "'%.200s' holds a decision of the current round, which the noise moves, so it "
          "cannot be an instrument; its lag() can",
          texts[i]);
      return NULL;
    }
    nodes[i] = parsed.node;
  }
  return nodes;
}

bool nf_model_parse_quantity(nf_compiled_model *compiled, size_t index, int *node,
                             nf_error *error) {
  return parse_quantity(&(context){.compiled = compiled}, index, false, node, error);
}

bool nf_model_read_replacements(nf_compiled_model *compiled, nf_error *error) {
  context c = {compiled, .kind = NF_IN_UTILITY};
  int anything = nf_leaf(&compiled->graph, NF_TYPICAL_SIZE, 0);
  bool ok = true;
  for (size_t i = 0; ok && i < compiled->purpose.replacement_count; i++)
    ok = replace(&c, &compiled->purpose.replacements[i], anything, false, error) != NF_NO_NODE;
  return ok;
}

static void add_recipe(nf_compiled_model *compiled, nf_recipe recipe) {
  nf_recipe *grown =
      nf_arena_grow(compiled->arena, compiled->recipes, compiled->recipe_count, sizeof recipe);
  if (grown) (compiled->recipes = grown)[compiled->recipe_count++] = recipe;
}

bool nf_model_add_recipe(nf_compiled_model *compiled, const char *name, nf_recipe_use use,
                         const char *text, nf_error *error) {
  if (use != NF_FOR_CHANGE && nf_recipe_for(compiled, name, use)) return true;
  int column =
      use == NF_FOR_TABLE || use == NF_FOR_FILTER ? -1 : nf_names_find(&compiled->columns, name);
  nf_place place = use == NF_FOR_CHANGE
                       ? nf_place_at("--set %s", name)
                       : nf_place_at(use == NF_FOR_FILTER ? "%s" : "define.%s", name);
  context c = {
      compiled, use == NF_FOR_CHANGE ? NF_IN_CHANGE : NF_IN_RECIPE,
      .gives_label = use == NF_FOR_TABLE ||
                     (column >= 0 && (compiled->column_kinds[column] == NF_LABELS ||
                                      nf_labels_of_column(compiled->purpose.fit_labels, name))),
      .for_decision =
          use == NF_FOR_FILTER || (use == NF_FOR_COLUMN && column < compiled->decision_count)};
  nf_parsed parsed;
  if (++compiled->open_recipes > NF_GROUPINGS)
    return nf_source_reject(&compiled->source, place, error,
                            "'%.60s' is grouped by itself, directly or through others", name);
  if (!parse_whole(&c, text, place, false, &parsed, error)) return false;
  compiled->open_recipes--;
  add_recipe(compiled,
             (nf_recipe){name, use, parsed.node, column, .lags_before = compiled->lag_count});
  int part = use == NF_FOR_FILTER ? nf_row_local_part(&compiled->graph, parsed.node) : NF_ONE;
  if (part != NF_ONE && part != parsed.node)
    add_recipe(compiled, (nf_recipe){name, NF_FOR_ROW_FILTER, part, .column = column});
  return nf_arena_ok(compiled->arena, error);
}

static int want(nf_compiled_model *compiled, const char *name, nf_column_kind kind, nf_place place,
                nf_error *error) {
  int column = nf_model_want_column(compiled, name, place);
  if (!nf_arena_ok(compiled->arena, error)) return -1;
  if (column < compiled->decision_count)
    return nf_source_reject(&compiled->source, place, error,
                            "rows cannot be %s by the decision '%.60s'",
                            kind == NF_LABELS ? "grouped" : "weighted", name) -
           1;
  if (compiled->column_kinds[column] < kind) compiled->column_kinds[column] = kind;
  compiled->column_needed[column] = true;
  const char *text = nf_definition(compiled->model, name);
  return !text || nf_model_add_recipe(compiled, compiled->columns.items[column], NF_FOR_COLUMN,
                                      text, error)
             ? column
             : -1;
}

int nf_model_want_labels(nf_compiled_model *compiled, const char *name, nf_place place,
                         nf_error *error) {
  return want(compiled, name, NF_LABELS, place, error);
}

int nf_model_want_numbers(nf_compiled_model *compiled, const char *name, nf_place place,
                          nf_error *error) {
  return want(compiled, name, NF_NUMBERS, place, error);
}
