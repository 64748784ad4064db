#include "model/compile.h"

#include <math.h>
#include <string.h>

#include "base/number.h"
#include "formula/advice.h"
#include "formula/derive.h"
#include "formula/rewrite.h"
#include "model/columns.h"
#include "model/derivatives.h"
#include "model/equations.h"
#include "model/errors.h"
#include "model/outcomes.h"
#include "model/purpose.h"
#include "model/scope.h"
#include "model/sharing.h"
#include "numerics/dense.h"

#define refuse(compiled, place, ...) \
  nf_source_reject(&(compiled)->source, place, error, __VA_ARGS__)

static bool check_required(const nf_compiled_model *compiled, nf_error *error) {
  const pb_model *model = compiled->model;
  const Nashfit__V1__Events *events = model->events;
  const char *missing =
      !events->has_form && (events->every || events->since || events->until) ? "events.form"
      : events->has_form && !model->columns->time                            ? "columns.time"
      : !events->has_form && nf_is_wide(model) && model->columns->n_round == 0 &&
              !model->columns->time
          ? "columns.round"
      : (model->columns->n_player_also || events->has_form) && !model->columns->player
          ? "columns.player"
      : model->columns->n_cluster_also && !model->columns->cluster ? "columns.cluster"
      : model->n_decisions == 0                                    ? "decisions"
      : model->n_parameters == 0                                   ? "parameters"
      : !model->utility                                            ? "utility"
                                                                   : NULL;
  if (missing) return refuse(compiled, nf_place_at("%s", missing), "the model must give this key");
  const struct {
    const char *key;
    size_t count, most;
  } lists[] = {{"decisions", model->n_decisions, NF_MAX_DECISIONS},
               {"constraints", model->n_constraints, NF_MAX_CONSTRAINTS},
               {"parameters", model->n_parameters, NF_MAX_PARAMETERS},
               {"constants", model->n_constants, NF_MAX_CONSTANTS},
               {"restrictions", model->n_restrictions, NF_MAX_RESTRICTIONS},
               {"instruments", model->n_instruments, NF_MAX_INSTRUMENTS},
               {"tests", model->n_tests, NF_MAX_RESTRICTIONS},
               {"columns.cluster", 1 + model->columns->n_cluster_also, 2},
               {"quantities", model->n_quantities, NF_MAX_QUANTITIES},
               {"equations", model->n_equations, NF_MAX_EQUATIONS},
               {"define", model->n_define, NF_MAX_DEFINITIONS},
               {"columns.round", model->columns->n_round, NF_MAX_ROUND_COLUMNS},
               {"columns.player", 1 + model->columns->n_player_also, NF_MAX_ROUND_COLUMNS},
               {"players", model->n_players, NF_MAX_OVERRIDES}};
  for (size_t i = 0; i < sizeof lists / sizeof *lists; i++) {
    if (lists[i].count > lists[i].most) {
      return refuse(compiled, nf_place_at("%s", lists[i].key), "more than the limit of %zu entries",
                    lists[i].most);
    }
  }
  for (size_t i = 0; i < model->n_constants; i++) {
    const char *name = model->constants[i]->key;
    if (!name || !model->constants[i]->has_value || !isfinite(model->constants[i]->value)) {
      return refuse(compiled, nf_place_at("constants.%s", name ? name : ""),
                    "expected a finite number");
    }
  }
  return true;
}

static int find_variable(const nf_variable *variables, int count, const char *name) {
  for (int i = 0; i < count; i++) {
    if (variables[i].name && strcmp(variables[i].name, name) == 0) return i;
  }
  return -1;
}

/* Entry `index` of a list of decisions or parameters. */
static bool read_variable(const nf_compiled_model *compiled, pb_variable *const *list, size_t index,
                          nf_place place, nf_variable *variable, nf_error *error) {
  const pb_variable *given = list[index];
  if (!given->name || !*given->name) return refuse(compiled, place, "this entry needs a name");
  for (size_t i = 0; i < index; i++) {
    if (strcmp(list[i]->name, given->name) == 0) {
      return refuse(compiled, place, "'%.60s' is declared twice", given->name);
    }
  }
  if (nf_model_constant(compiled->model, given->name)) {
    return refuse(compiled, place, "'%.60s' is also a constant", given->name);
  }
  *variable = (nf_variable){given->name, given->has_min ? given->min : -INFINITY,
                            given->has_max ? given->max : INFINITY};
  if (variable->min <= variable->max && variable->min < INFINITY && variable->max > -INFINITY)
    return true;
  return refuse(compiled, place, "no value of '%.60s' lies from min %s to max %s", given->name,
                nf_format_exact(variable->min).text, nf_format_exact(variable->max).text);
}

/* Adds the model's decisions, or with `replace` changes their bounds. */
static bool read_decisions(nf_compiled_model *compiled, pb_variable *const *list, size_t count,
                           const char *prefix, bool replace, nf_role *role, nf_error *error) {
  for (size_t i = 0; i < count; i++) {
    nf_place place = nf_place_at("%sdecisions[%zu]", prefix, i);
    nf_variable decision;
    if (!read_variable(compiled, list, i, place, &decision, error)) return false;
    if (list[i]->by || list[i]->has_start)
      return refuse(compiled, place, "`by` and `start` are for parameters");
    if (decision.min == decision.max)
      return refuse(compiled, place, "min equals max: there is no choice");
    int index = replace ? find_variable(role->decisions, compiled->decision_count, decision.name)
                        : nf_model_want_column(compiled, decision.name, place);
    if (!nf_arena_ok(compiled->arena, error)) return false;
    if (index < 0)
      return refuse(compiled, place, "'%.60s' is not a decision of the model", decision.name);
    role->decisions[index] = decision;
  }
  return true;
}

/* Adds parameters to the role; one that it has already is replaced. */
static bool read_parameters(nf_compiled_model *compiled, pb_variable *const *list, size_t count,
                            const char *prefix, nf_role *role, nf_error *error) {
  for (size_t i = 0; i < count; i++) {
    nf_place place = nf_place_at("%sparameters[%zu]", prefix, i);
    nf_variable parameter;
    if (!read_variable(compiled, list, i, place, &parameter, error)) return false;
    if (find_variable(role->decisions, compiled->decision_count, parameter.name) >= 0) {
      return refuse(compiled, place, "'%.60s' is also a decision", parameter.name);
    }
    if (nf_definition(compiled->model, parameter.name))
      return refuse(compiled, place, "'%.60s' is also in `define`", parameter.name);
    int index = find_variable(role->parameters, role->parameter_count, parameter.name);
    if (index < 0) index = role->parameter_count++;
    role->parameters[index] = parameter;
    role->parameter_ids[index] =
        nf_names_add(&compiled->parameters, compiled->arena, parameter.name);
    if (!nf_arena_ok(compiled->arena, error)) return false;
    if (compiled->parameters.count > NF_MAX_PARAMETERS) {
      return refuse(compiled, place, "more than the limit of %d parameter names",
                    NF_MAX_PARAMETERS);
    }
  }
  return true;
}

static bool read_role(nf_compiled_model *compiled, size_t index, nf_error *error) {
  const pb_model *model = compiled->model;
  const pb_player *own = index ? model->players[index - 1] : NULL;
  nf_role *role = &compiled->roles[index];
  size_t most = model->n_parameters + (own ? own->n_parameters : 0);
  *role = (nf_role){.override = own,
                    .place = nf_place_at("utility"),
                    .parameters = NF_NEW(compiled->arena, nf_variable, most),
                    .parameter_ids = NF_NEW(compiled->arena, int, most)};
  if (!nf_arena_ok(compiled->arena, error) ||
      !read_decisions(compiled, model->decisions, model->n_decisions, "", false, role, error) ||
      !read_parameters(compiled, model->parameters, model->n_parameters, "", role, error)) {
    return false;
  }
  if (own) {
    nf_place prefix = nf_place_at("players[%zu].", index - 1);
    if (!own->name)
      return refuse(compiled, nf_place_at("players[%zu]", index - 1), "this entry needs a name");
    if (own->utility) role->place = nf_place_at("%sutility", prefix.path);
    if (!read_decisions(compiled, own->decisions, own->n_decisions, prefix.path, true, role,
                        error) ||
        !read_parameters(compiled, own->parameters, own->n_parameters, prefix.path, role, error)) {
      return false;
    }
  }
  return true;
}

static bool read_utility(nf_compiled_model *compiled, nf_role *role, nf_error *error) {
  nf_parsed parsed;
  const char *text = role->override && role->override->utility ? role->override->utility
                                                               : compiled->model->utility;
  if (nf_starts_with_left_side(text))
    return refuse(compiled, role->place, "write the utility's formula alone, without '%.*s'",
                  (int)strcspn(text, "=") + 1, text);
  if (!nf_model_parse(compiled, text, role->place, NF_IN_UTILITY, role, &parsed, error))
    return false;
  role->utility = parsed.node;
  return true;
}

/* A linear utility's parameters come out of its sums as factors. Any other is read again, with each
 * parameter in a sum marked as the owner's. */
static bool read_utilities(nf_compiled_model *compiled, nf_error *error) {
  bool general = nf_has_shock(compiled) || nf_reads_rows_own_values(compiled);
  for (nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count && !general;
       role++) {
    if (!read_utility(compiled, role, error)) return false;
    general = !nf_is_linear(compiled, role);
  }
  compiled->general = general;
  for (size_t r = 0; general && r < compiled->role_count; r++) {
    if (!read_utility(compiled, &compiled->roles[r], error)) return false;
  }
  return true;
}

static bool check_names(const nf_compiled_model *compiled, nf_error *error) {
  const pb_model *model = compiled->model;
  if (model->n_shock > 0 && model->n_shock != model->n_decisions)
    return refuse(compiled, nf_place_at("shock"), "give one shock for each of the %zu decisions",
                  model->n_decisions);
  for (size_t a = 0; a < model->n_shock; a++) {
    const char *name = model->shock[a];
    bool taken = nf_names_find(&compiled->parameters, name) >= 0 ||
                 nf_names_find(&compiled->columns, name) >= 0 || nf_model_constant(model, name) ||
                 nf_definition(model, name);
    for (size_t b = 0; b < a; b++) taken |= strcmp(name, model->shock[b]) == 0;
    if (taken)
      return refuse(compiled, nf_place_at("shock[%zu]", a), "'%.60s' already names something else",
                    name);
  }
  for (size_t i = 0; i < model->n_constants; i++) {
    const char *name = model->constants[i]->key;
    if (nf_definition(model, name))
      return refuse(compiled, nf_place_at("define.%s", name), "'%.60s' is also a constant", name);
  }
  return true;
}

/* For the decisions and `columns` that `define` names. */
static bool read_recipes(nf_compiled_model *compiled, nf_error *error) {
  const pb_model *model = compiled->model;
  const char *names[NF_MAX_DECISIONS + NF_MOST_ROLE_COLUMNS];
  size_t d = (size_t)compiled->decision_count;
  memcpy(names, compiled->columns.items, d * sizeof *names);
  size_t count = d + nf_role_columns(model->columns, names + d);
  for (size_t i = 0; i < count; i++) {
    const char *text = nf_definition(model, names[i]);
    if (text &&
        !nf_model_add_recipe(compiled, names[i], i < d ? NF_FOR_COLUMN : NF_FOR_TABLE, text, error))
      return false;
  }
  return true;
}

/* Keeps the parameters that the role's utility has, and marks them in `used`. */
static void drop_unused_parameters(nf_compiled_model *compiled, nf_role *role, bool *used) {
  int kept = 0;
  bool *reached = NF_NEW(compiled->arena, bool, (size_t)role->utility + 1);
  if (!reached) return;
  nf_graph_mark(&compiled->graph, role->utility, true, reached);
  for (int i = 0; i < role->parameter_count; i++) {
    int leaf = nf_leaf(&compiled->graph, NF_PARAMETER, role->parameter_ids[i]);
    if (compiled->general ? leaf > role->utility || !reached[leaf]
                          : nf_partial(&compiled->graph, role->utility, leaf) == NF_ZERO)
      continue;
    used[role->parameter_ids[i]] = true;
    role->parameters[kept] = role->parameters[i];
    role->parameter_ids[kept++] = role->parameter_ids[i];
  }
  role->parameter_count = kept;
}

static bool read_roles(nf_compiled_model *compiled, nf_error *error) {
  const pb_model *model = compiled->model;
  bool used[NF_MAX_PARAMETERS] = {0};
  for (size_t i = 0; i < compiled->role_count; i++) {
    if (!read_role(compiled, i, error)) return false;
  }
  if (!check_names(compiled, error) || !nf_model_read_replacements(compiled, error) ||
      !read_recipes(compiled, error) || !nf_read_sharing(compiled, error) ||
      !nf_read_equations(compiled, error) || !read_utilities(compiled, error))
    return false;
  for (size_t i = 0; i < compiled->role_count; i++)
    drop_unused_parameters(compiled, &compiled->roles[i], used);
  for (size_t id = 0; id < compiled->parameters.count && nf_graph_ok(&compiled->graph); id++) {
    if (used[id] || compiled->estimated_by[id] || compiled->purpose.hypothetical) continue;
    nf_place place =
        id < model->n_parameters ? nf_place_at("parameters[%zu]", id) : nf_place_at("players");
    /* A misspelling in the utility is the likeliest cause, and was taken for a column. */
    const char *name = compiled->parameters.items[id];
    nf_nearest nearest = {.wanted = name};
    for (size_t c = (size_t)compiled->decision_count; c < compiled->columns.count; c++) {
      nf_nearest_offer(&nearest, compiled->columns.items[c]);
    }
    (void)refuse(compiled, place, "the parameter '%.60s' is in no utility%s", name,
                 model->n_equations ? " or equation" : "");
    if (nearest.best && strstr(nearest.best, name) && nf_advise_on_name(nearest.best, error))
      return false;
    if (nearest.best && nearest.distance <= 2) {
      nf_error_append(error, "; is the unknown name '%.60s' there a misspelling of it?",
                      nearest.best);
    }
    return false;
  }
  return true;
}

static bool read_constraint(nf_compiled_model *compiled, size_t index, nf_error *error) {
  nf_place place = nf_place_at("constraints[%zu]", index);
  const char *text = compiled->model->constraints[index];
  nf_parsed parsed;
  if (!nf_model_parse(compiled, text, place, NF_IN_CONSTRAINT, NULL, &parsed, error)) return false;
  if (parsed.equality) return refuse(compiled, place, "a constraint takes <= or >=, not =");
  const nf_graph *graph = &compiled->graph;
  if (!graph->nodes[parsed.node].moving)
    return refuse(compiled, place, "'%.200s' has no decision in it", text);
  bool *reached = NF_NEW(compiled->arena, bool, (size_t)parsed.node + 1);
  if (!reached) return nf_out_of_memory(error);
  nf_graph_mark(graph, parsed.node, false, reached);
  for (int n = 0; n <= parsed.node; n++) {
    if (reached[n] && nf_crosses_rows(graph->nodes[n].operation) && graph->nodes[n].moving) {
      return refuse(compiled, place, "'%.200s' may limit only the player's own decisions", text);
    }
  }
  compiled->constraints[index] = (nf_slack){
      .name = text, .value = parsed.node, .place = 2 * compiled->decision_count + (int)index};
  return true;
}

static bool read_restriction(nf_compiled_model *compiled, const char *text, nf_place place,
                             nf_restriction *restriction, nf_error *error) {
  nf_graph *graph = &compiled->graph;

  *restriction =
      (nf_restriction){.text = text,
                       .place = place,
                       .weights = NF_NEW(compiled->arena, double, compiled->parameters.count)};
  nf_parsed parsed;
  if (!nf_arena_ok(compiled->arena, error) ||
      !nf_model_parse(compiled, restriction->text, restriction->place, NF_IN_RESTRICTION, NULL,
                      &parsed, error)) {
    return false;
  }
  restriction->equality = parsed.equality;
  bool trivial = true;
  for (int id = -1; id < (int)compiled->parameters.count; id++) {
    int node = id < 0 ? nf_without_parameters(graph, parsed.node)
                      : nf_partial(graph, parsed.node, nf_leaf(graph, NF_PARAMETER, id));
    if (graph->nodes[node].operation != NF_CONSTANT) {
      return refuse(compiled, restriction->place,
                    "this must be linear in the parameters, with finite weights");
    }
    if (id < 0) {
      restriction->limit = -graph->nodes[node].value;
    } else {
      restriction->weights[id] = graph->nodes[node].value;
      trivial &= node == NF_ZERO;
    }
  }
  if (!nf_check_one_fit(compiled, restriction, error)) return false;
  if (trivial && (parsed.equality ? restriction->limit != 0 : restriction->limit > 0)) {
    return refuse(compiled, restriction->place, "'%.200s' can never hold", restriction->text);
  }
  return true;
}

static bool read_test(nf_compiled_model *compiled, size_t index, nf_error *error) {
  nf_restriction *test = &compiled->tests[index];
  if (!read_restriction(compiled, compiled->model->tests[index], nf_place_at("tests[%zu]", index),
                        test, error))
    return false;
  if (!test->equality) return refuse(compiled, test->place, "a hypothesis takes =, not <= or >=");
  return nf_max_abs(test->weights, compiled->parameters.count) > 0 ||
         refuse(compiled, test->place, "'%.200s' has no parameter in it", test->text);
}

/* A what-if's table may do without it. */
static bool read_weight(nf_compiled_model *compiled, nf_error *error) {
  const nf_purpose *purpose = &compiled->purpose;
  const char *weight = compiled->model->columns->weight;
  compiled->weight_column = -1;
  if (!weight ||
      (purpose->hypothetical && !(purpose->averages && nf_weighs_means(compiled->model))))
    return true;
  bool is_read = nf_names_find(&compiled->columns, weight) >= 0;
  compiled->weight_column =
      nf_model_want_numbers(compiled, weight, nf_place_at("columns.weight"), error);
  if (compiled->weight_column < 0) return false;
  if (purpose->hypothetical && !is_read) compiled->column_needed[compiled->weight_column] = false;
  return true;
}

/* Only a fit needs the instruments, and so their columns. */
static bool read_other_formulas(nf_compiled_model *compiled, nf_error *error) {
  size_t count = compiled->purpose.hypothetical ? 0 : compiled->model->n_instruments;
  if (count > 0 && !(compiled->given_instruments = nf_model_parse_instruments(
                         compiled, compiled->model->instruments, count, "", error)))
    return false;
  if (compiled->model->where &&
      !nf_model_add_recipe(compiled, "where", NF_FOR_FILTER, compiled->model->where, error))
    return false;
  return read_weight(compiled, error) && nf_read_purpose(compiled, error) &&
         nf_read_outcomes(compiled, error);
}

bool nf_model_compile(const pb_model *model, nf_source source, nf_purpose purpose, nf_arena *arena,
                      nf_compiled_model *compiled, nf_error *error) {
  *compiled =
      (nf_compiled_model){.model = model, .source = source, .purpose = purpose, .arena = arena};
  if (!check_required(compiled, error)) return false;
  compiled->decision_count = (int)model->n_decisions;
  compiled->constraint_count = (int)model->n_constraints;
  compiled->role_count = 1 + model->n_players;
  compiled->roles = NF_NEW(arena, nf_role, compiled->role_count);
  compiled->constraints = NF_NEW(arena, nf_slack, model->n_constraints);
  compiled->tests = NF_NEW(arena, nf_restriction, model->n_tests);
  compiled->restrictions = NF_NEW(arena, nf_restriction, model->n_restrictions);
  if (!nf_graph_start(&compiled->graph, arena)) return nf_out_of_memory(error);
  compiled->graph.shared = compiled->shared;
  bool ok = read_roles(compiled, error);
  for (size_t i = 0; ok && i < model->n_constraints; i++) ok = read_constraint(compiled, i, error);
  for (size_t i = 0; ok && i < model->n_restrictions; i++)
    ok = read_restriction(compiled, model->restrictions[i], nf_place_at("restrictions[%zu]", i),
                          &compiled->restrictions[i], error);
  for (size_t i = 0; ok && i < model->n_tests; i++) ok = read_test(compiled, i, error);
  if (!ok || !read_other_formulas(compiled, error)) return false;
  const nf_compiled_model *parsed =
      compiled->equation_count ? NF_CLONE(arena, nf_compiled_model, compiled, 1) : NULL;
  return nf_arena_ok(arena, error) && nf_model_differentiate(compiled, error) &&
         nf_classify_conditions(compiled, error) && nf_compile_equations(compiled, parsed, error);
}
