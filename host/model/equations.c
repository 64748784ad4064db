#include "model/equations.h"

#include <math.h>
#include <string.h>

#include "formula/rewrite.h"
#include "model/derivatives.h"
#include "model/errors.h"
#include "model/scope.h"

#define refuse(compiled, place, ...) \
  nf_source_reject(&(compiled)->source, place, error, __VA_ARGS__)

static bool check_keys(const nf_compiled_model *compiled, size_t index, nf_error *error) {
  pb_equation *const *all = compiled->model->equations;
  const pb_equation *own = all[index];
  nf_place place = nf_place_at("equations[%zu]", index);
  if (!own->name || !*own->name) return refuse(compiled, place, "this entry needs a name");
  for (size_t i = 0; i < index; i++) {
    if (strcmp(all[i]->name, own->name) == 0)
      return refuse(compiled, place, "'%.60s' is declared twice", own->name);
  }
  if (!own->residual)
    return refuse(compiled, place, "the equation '%.60s' needs a residual", own->name);
  if (own->n_instruments == 0)
    return refuse(compiled, place,
                  "the equation '%.60s' needs instruments: its exogenous columns, and one or more "
                  "for each term that holds a decision",
                  own->name);
  return own->n_instruments <= NF_MAX_INSTRUMENTS ||
         refuse(compiled, place, "more than the limit of %d instruments", NF_MAX_INSTRUMENTS);
}

/* A row's residual may have slopes only in its own levels. */
static bool check_aggregates(const nf_compiled_model *compiled, const nf_role *role,
                             const bool *reached, int root, nf_error *error) {
  const nf_graph *graph = &compiled->graph;
  bool *within = NF_NEW(compiled->arena, bool, (size_t)root + 1);
  if (!within) return nf_out_of_memory(error);
  for (int n = root; n >= 0; n--) {
    const nf_node *node = &graph->nodes[n];
    if (reached[n] && nf_crosses_rows(node->operation) && node->operation != NF_OWN)
      nf_graph_mark(graph, node->left, false, within);
    if (within[n] && node->operation == NF_PARAMETER && compiled->by[node->index] != NF_BY_ALL)
      return refuse(compiled, role->place,
                    "within an aggregate, an equation can estimate only a parameter that all "
                    "share; give '%.60s' `by: all`, or take it out of the aggregate",
                    compiled->parameters.items[node->index]);
  }
  return true;
}

/* Into a role with the parameters that no earlier equation has. */
static bool read_residual(nf_compiled_model *compiled, size_t index, nf_role *role,
                          nf_error *error) {
  const nf_role *all = compiled->roles;
  nf_graph *graph = &compiled->graph;
  nf_parsed parsed = {0};
  *role =
      (nf_role){.place = nf_place_at("equations[%zu].residual", index),
                .decisions = {{all->decisions->name, -INFINITY, INFINITY}},
                .parameters = NF_NEW(compiled->arena, nf_variable, (size_t)all->parameter_count),
                .parameter_ids = NF_NEW(compiled->arena, int, (size_t)all->parameter_count)};
  if (!nf_arena_ok(compiled->arena, error) ||
      !nf_model_parse(compiled, compiled->model->equations[index]->residual, role->place,
                      NF_IN_EQUATION, all, &parsed, error))
    return false;
  int residual = nf_observed(graph, parsed.node);
  if (nf_is_data(&graph->nodes[residual]) && !compiled->purpose.hypothetical)
    return refuse(compiled, role->place, "this has no parameter in it");
  role->utility = nf_binary(graph, NF_MULTIPLY, nf_leaf(graph, NF_DECISION, 0),
                            nf_unary(graph, NF_NEGATE, residual));
  bool *reached =
      NF_NEW(compiled->arena, bool, (size_t)graph->count + (size_t)all->parameter_count);
  if (!reached) return nf_out_of_memory(error);
  nf_graph_mark(graph, residual, true, reached);
  for (int k = 0; k < all->parameter_count; k++) {
    int id = all->parameter_ids[k];
    if (compiled->estimated_by[id] || !reached[nf_leaf(graph, NF_PARAMETER, id)]) continue;
    compiled->estimated_by[id] = (int)index + 1;
    compiled->shared[id] = true;
    role->parameters[role->parameter_count] = all->parameters[k];
    role->parameter_ids[role->parameter_count++] = id;
  }
  return compiled->purpose.hypothetical ||
         check_aggregates(compiled, role, reached, residual, error);
}

/* On a graph of its own, so that a what-if's table need not have the equations' columns. */
static bool find_parameters(nf_compiled_model *compiled, nf_error *error) {
  nf_arena scratch = {0};
  nf_compiled_model trial = {compiled->model,
                             compiled->source,
                             {.hypothetical = true},
                             &scratch,
                             .parameters = compiled->parameters,
                             .roles = compiled->roles};
  bool ok = nf_graph_start(&trial.graph, &scratch) || nf_out_of_memory(error);
  for (size_t e = 0; ok && e < compiled->model->n_equations; e++)
    ok = check_keys(&trial, e, error) && read_residual(&trial, e, &(nf_role){0}, error);
  for (size_t id = 0; id < compiled->parameters.count; id++) {
    compiled->estimated_by[id] = trial.estimated_by[id];
    compiled->shared[id] |= trial.shared[id];
  }
  nf_arena_free(&scratch);
  return ok;
}

bool nf_read_equations(nf_compiled_model *compiled, nf_error *error) {
  const pb_model *model = compiled->model;
  if (model->n_equations == 0) return true;
  if (compiled->purpose.hypothetical) return find_parameters(compiled, error);
  compiled->equation_count = model->n_equations;
  compiled->equations = NF_NEW(compiled->arena, nf_compiled_model, model->n_equations);
  nf_role *roles = NF_NEW(compiled->arena, nf_role, model->n_equations);
  bool ok = nf_arena_ok(compiled->arena, error);
  for (size_t e = 0; ok && e < model->n_equations; e++) {
    compiled->equations[e].roles = &roles[e];
    ok = check_keys(compiled, e, error) && read_residual(compiled, e, &roles[e], error) &&
         (compiled->equations[e].given_instruments = nf_model_parse_instruments(
              compiled, model->equations[e]->instruments, model->equations[e]->n_instruments,
              nf_place_at("equations[%zu].", e).path, error));
  }
  return ok;
}

static bool compile_equation(nf_compiled_model *compiled, const nf_compiled_model *parsed,
                             size_t index, nf_error *error) {
  nf_compiled_model *own = &compiled->equations[index];
  nf_role *role = own->roles;
  int *instruments = own->given_instruments;
  pb_model *model = NF_CLONE(compiled->arena, pb_model, compiled->model, 1);
  if (!model) return nf_out_of_memory(error);
  *own = *parsed;
  own->equation = model->equations[index];
  model->instruments = own->equation->instruments;
  model->n_instruments = own->equation->n_instruments;
  model->n_shock = model->n_equations = 0;
  model->has_errors = false;
  own->model = model;
  own->graph = compiled->graph;
  own->roles = role;
  own->given_instruments = instruments;
  own->role_count = 1;
  own->decision_count = 1;
  own->constraint_count = own->measure_count = 0;
  own->equation_count = own->lag_count = own->recipe_count = 0; /* the game plans those */
  own->general = !nf_is_linear(own, role);
  bool ok = nf_model_differentiate(own, error) && nf_classify_conditions(own, error);
  own->lags = compiled->lags;
  own->lag_count = compiled->lag_count;
  compiled->graph = own->graph;
  compiled->linked |= own->linked;
  return ok;
}

bool nf_compile_equations(nf_compiled_model *compiled, const nf_compiled_model *parsed,
                          nf_error *error) {
  bool ok = true;
  for (size_t e = 0; ok && e < compiled->equation_count; e++)
    ok = compile_equation(compiled, parsed, e, error);
  for (size_t e = 0; e < compiled->equation_count; e++)
    compiled->equations[e].graph = compiled->graph;
  return ok;
}

bool nf_reads_rows_own_values(const nf_compiled_model *compiled) {
  bool any = false;
  for (size_t id = 0; compiled->purpose.hypothetical && id < compiled->parameters.count; id++)
    any |= compiled->estimated_by[id] && compiled->by[id] != NF_BY_ALL;
  return any;
}

bool nf_check_one_fit(const nf_compiled_model *compiled, const nf_restriction *rule,
                      nf_error *error) {
  for (size_t id = 0, first = SIZE_MAX; id < compiled->parameters.count; id++) {
    if (rule->weights[id] == 0) continue;
    if (first == SIZE_MAX) first = id;
    if (compiled->estimated_by[id] != compiled->estimated_by[first])
      return refuse(
          compiled, rule->place,
          "'%.60s' and '%.60s' are estimated apart, by different equations or by one and the game. "
          "Write one in terms of the other, or put their difference in `quantities`",
          compiled->parameters.items[first], compiled->parameters.items[id]);
  }
  return true;
}
