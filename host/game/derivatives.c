#include "game/derivatives.h"

#include <math.h>
#include <string.h>

#include "base/number.h"
#include "formula/derive.h"

static int *new_nodes(const nf_rules *rules, int rows, int columns) {
  return nf_arena_array(rules->arena, (size_t)rows, (size_t)columns, sizeof(int));
}

static void differentiate_twice(nf_rules *rules, int node, int *gradient, int *hessian) {
  int d = rules->decision_count;
  for (int a = 0; a < d; a++) {
    gradient[a] = nf_own_derivative(&rules->graph, node, a);
    for (int b = 0; hessian && b <= a; b++) {
      hessian[a * d + b] = hessian[b * d + a] = nf_own_derivative(&rules->graph, gradient[a], b);
    }
  }
}

static bool any_moves(const nf_graph *graph, const int *nodes, int count) {
  bool any = false;
  for (int i = 0; i < count; i++) any |= graph->nodes[nodes[i]].moving;
  return any;
}

static void add_bound(nf_rules *rules, nf_role *role, int decision, bool upper) {
  const nf_variable *variable = &role->decisions[decision];
  double bound = upper ? variable->max : variable->min;
  if (isinf(bound)) return;
  int x = nf_leaf(&rules->graph, NF_DECISION, decision);
  int limit = nf_constant(&rules->graph, bound);
  nf_slack *slack = &role->slacks[role->slack_count++];
  slack->name = nf_arena_printf(rules->arena, "%s %s %s", variable->name,
                                upper ? "<=" : ">=", nf_format_exact(bound).text);
  slack->value = nf_binary(&rules->graph, NF_SUBTRACT, upper ? limit : x, upper ? x : limit);
  differentiate_twice(rules, slack->value, slack->gradient, NULL);
}

static bool differentiate_role(nf_rules *rules, nf_role *role) {
  nf_graph *graph = &rules->graph;
  int d = rules->decision_count;
  int terms = 1 + role->parameter_count;
  role->terms = new_nodes(rules, terms, 1);
  role->gradients = new_nodes(rules, terms, d);
  role->hessians = new_nodes(rules, terms, d * d);
  role->slacks = NF_NEW(rules->arena, nf_slack, (size_t)(2 * d + rules->constraint_count));
  if (!nf_graph_ok(graph)) return false;
  int parsed = role->utility;
  role->utility = NF_ZERO;
  for (int t = 0; t < terms; t++) {
    int weight = t ? nf_leaf(graph, NF_PARAMETER, role->parameter_ids[t - 1]) : NF_ONE;
    role->terms[t] = t ? nf_partial(graph, parsed, weight) : nf_without_parameters(graph, parsed);
    differentiate_twice(rules, role->terms[t], role->gradients + t * d, role->hessians + t * d * d);
    role->utility = nf_binary(graph, NF_ADD, role->utility,
                              nf_binary(graph, NF_MULTIPLY, weight, role->terms[t]));
    for (int a = 0; a < d; a++) {
      int term = nf_binary(graph, NF_MULTIPLY, weight, role->gradients[t * d + a]);
      role->marginals[a] = nf_binary(graph, NF_ADD, role->marginals[a], term);
    }
  }
  role->quadratic = !any_moves(graph, role->hessians, terms * d * d);
  for (int a = 0; a < d; a++) {
    add_bound(rules, role, a, false);
    add_bound(rules, role, a, true);
  }
  for (int j = 0; j < rules->constraint_count; j++)
    role->slacks[role->slack_count++] = rules->constraints[j];
  return nf_graph_ok(graph);
}

/* The game's Jacobian is by_decision on the diagonal, plus by_sum × sum_gradients. */
static bool differentiate_game(nf_rules *rules) {
  nf_graph *graph = &rules->graph;
  int d = rules->decision_count;
  int known = graph->count;
  bool *reached = NF_NEW(rules->arena, bool, (size_t)known);
  int *sums = new_nodes(rules, known, 1);
  if (!nf_graph_ok(graph)) return false;
  for (size_t r = 0; r < rules->role_count; r++) {
    for (int a = 0; a < d; a++) nf_graph_mark(graph, rules->roles[r].marginals[a], false, reached);
  }
  for (int n = 0; n < known; n++) {
    if (reached[n] && graph->nodes[n].operation == NF_SUM && graph->nodes[n].moving)
      sums[rules->sum_count++] = n;
  }
  rules->sum_gradients = new_nodes(rules, rules->sum_count, d);
  for (int s = 0; s < rules->sum_count && nf_graph_ok(graph); s++) {
    differentiate_twice(rules, sums[s], rules->sum_gradients + s * d, NULL);
  }
  rules->affine = nf_graph_ok(graph) && rules->constraint_count == 0 &&
                  !any_moves(graph, rules->sum_gradients, rules->sum_count * d);
  for (nf_role *role = rules->roles; role < rules->roles + rules->role_count; role++) {
    role->by_decision = new_nodes(rules, d, d);
    role->by_sum = new_nodes(rules, d, rules->sum_count);
    for (int a = 0; a < d && nf_graph_ok(graph); a++) {
      for (int b = 0; b < d; b++) {
        role->by_decision[a * d + b] =
            nf_partial(graph, role->marginals[a], nf_leaf(graph, NF_DECISION, b));
      }
      for (int s = 0; s < rules->sum_count; s++) {
        role->by_sum[a * rules->sum_count + s] = nf_partial(graph, role->marginals[a], sums[s]);
      }
    }
    rules->affine &= nf_graph_ok(graph) && !any_moves(graph, role->by_decision, d * d) &&
                     !any_moves(graph, role->by_sum, d * rules->sum_count);
  }
  return nf_graph_ok(graph);
}

static void mark_all(const nf_rules *rules, const int *nodes, int count, bool *reached) {
  for (int i = 0; i < count; i++) nf_graph_mark(&rules->graph, nodes[i], true, reached);
}

static void mark_slacks(const nf_rules *rules, const nf_slack *slacks, int count, bool *reached) {
  int d = rules->decision_count;
  for (const nf_slack *slack = slacks; slack < slacks + count; slack++) {
    mark_all(rules, &slack->value, 1, reached);
    mark_all(rules, slack->gradient, d, reached);
    mark_all(rules, slack->hessian, slack->hessian ? d * d : 0, reached);
  }
}

static void mark_regressors(const nf_rules *rules, const nf_role *role, bool *reached) {
  int d = rules->decision_count;
  int terms = 1 + role->parameter_count;
  mark_all(rules, role->terms, terms, reached);
  mark_all(rules, role->gradients, terms * d, reached);
  mark_all(rules, role->hessians, terms * d * d, reached);
  mark_slacks(rules, role->slacks, role->slack_count, reached);
}

static void mark_equilibrium(const nf_rules *rules, const nf_role *role, bool *reached) {
  int d = rules->decision_count;
  mark_all(rules, &role->utility, 1, reached);
  mark_all(rules, role->marginals, d, reached);
  mark_all(rules, role->gradients, (1 + role->parameter_count) * d, reached);
  mark_all(rules, role->by_decision, d * d, reached);
  mark_all(rules, role->by_sum, d * rules->sum_count, reached);
  mark_all(rules, rules->sum_gradients, d * rules->sum_count, reached);
  mark_slacks(rules, rules->constraints, rules->constraint_count, reached);
}

static void mark_payoff(const nf_rules *rules, const nf_role *role, bool *reached) {
  mark_all(rules, &role->utility, 1, reached);
  for (int j = 0; j < rules->constraint_count; j++)
    mark_all(rules, &rules->constraints[j].value, 1, reached);
}

static void mark_residuals(const nf_rules *rules, const nf_role *role, bool *reached) {
  mark_all(rules, role->marginals, rules->decision_count, reached);
  mark_slacks(rules, role->slacks, role->slack_count, reached);
}

static void mark_instruments(const nf_rules *rules, const nf_role *role, bool *reached) {
  mark_all(rules, role->instruments, role->instrument_count, reached);
}

static void mark_objective(const nf_rules *rules, const nf_role *role, bool *reached) {
  (void)role;
  mark_all(rules, &rules->objective, 1, reached);
}

static void add_instrument(nf_role *role, int node) {
  for (int i = 0; i < role->instrument_count; i++) {
    if (role->instruments[i] == node) return;
  }
  if (node != NF_ZERO) role->instruments[role->instrument_count++] = node;
}

/* The model's and X's constant. Or else a constant, the utility's columns and lags, X's columns
 * that hold no decision, and the rivals' means of those. */
static bool choose_instruments(nf_rules *rules, nf_role *role) {
  nf_graph *graph = &rules->graph;
  int given = rules->given_instruments ? (int)rules->model->n_instruments : 0;
  int columns = role->parameter_count * rules->decision_count;
  bool *reached = NF_NEW(rules->arena, bool, (size_t)role->utility + 1);
  role->instruments = new_nodes(rules, 4 * (int)rules->columns.count + 2 * columns + given + 1, 1);
  if (!nf_graph_ok(graph)) return false;
  for (int i = 0; i < given; i++) add_instrument(role, rules->given_instruments[i]);
  if (!given) add_instrument(role, NF_ONE);
  nf_graph_mark(graph, role->utility, true, reached);
  for (int n = 0; n <= role->utility && !given; n++) {
    if (reached[n] &&
        (graph->nodes[n].operation == NF_COLUMN || graph->nodes[n].operation == NF_LAG))
      add_instrument(role, n);
  }
  for (int i = 0; i < columns; i++) {
    int node = role->gradients[rules->decision_count + i];
    if (graph->nodes[node].operation == NF_CONSTANT) {
      add_instrument(role, node == NF_ZERO ? NF_ZERO : NF_ONE);
    } else if (!given && !graph->nodes[node].moving) {
      add_instrument(role, node);
    }
  }
  for (int i = 1, own = given ? 0 : role->instrument_count; i < own; i++)
    add_instrument(role, nf_others_mean(graph, role->instruments[i]));
  return nf_graph_ok(graph);
}

static bool find_nesting(nf_rules *rules) {
  const nf_tape *tape = &rules->equilibrium.shared;
  const nf_node *nodes = rules->graph.nodes;
  bool *within = NF_NEW(rules->arena, bool, (size_t)rules->graph.count);
  for (int i = 0; within && i < tape->count; i++) {
    if (nodes[tape->nodes[i]].operation == NF_SUM)
      nf_graph_mark(&rules->graph, nodes[tape->nodes[i]].left, false, within);
  }
  for (int n = 0; within && n < rules->graph.count; n++)
    rules->nested |= within[n] && nodes[n].operation == NF_SUM && nodes[n].moving;
  return within;
}

static bool make_plan(nf_rules *rules, void (*mark)(const nf_rules *, const nf_role *, bool *),
                      nf_plan *plan) {
  const nf_graph *graph = &rules->graph;
  size_t count = (size_t)graph->count;
  bool *own = NF_NEW(rules->arena, bool, count);
  bool *shared = NF_NEW(rules->arena, bool, count);
  plan->roles = NF_NEW(rules->arena, nf_tape, rules->role_count);
  if (!nf_graph_ok(graph)) return false;
  for (size_t r = 0; r < rules->role_count; r++) mark(rules, &rules->roles[r], own);
  for (int n = 0; n < graph->count; n++) {
    if (own[n] && graph->nodes[n].operation == NF_SUM) nf_graph_mark(graph, n, true, shared);
  }
  bool ok = nf_tape_collect(graph, shared, rules->arena, &plan->shared);
  for (size_t r = 0; ok && r < rules->role_count; r++) {
    memset(own, 0, count * sizeof *own);
    mark(rules, &rules->roles[r], own);
    for (size_t n = 0; n < count; n++) own[n] &= !shared[n];
    ok = nf_tape_collect(graph, own, rules->arena, &plan->roles[r]);
  }
  return ok;
}

static bool depends_on_own_decisions(const nf_rules *rules, const nf_role *role, nf_error *error) {
  for (int a = 0; a < rules->decision_count; a++) {
    if (role->marginals[a] == NF_ZERO) {
      return nf_source_reject(&rules->source, role->place, error,
                              "the utility does not depend on the player's own '%.60s'",
                              role->decisions[a].name);
    }
  }
  return true;
}

bool nf_rules_differentiate(nf_rules *rules, nf_error *error) {
  int d = rules->decision_count;
  for (nf_slack *slack = rules->constraints; slack < rules->constraints + rules->constraint_count;
       slack++) {
    slack->hessian = new_nodes(rules, d, d);
    differentiate_twice(rules, slack->value, slack->gradient, slack->hessian);
  }
  bool ok = true;
  for (size_t r = 0; ok && r < rules->role_count; r++) {
    ok = differentiate_role(rules, &rules->roles[r]) && choose_instruments(rules, &rules->roles[r]);
    if (ok && !depends_on_own_decisions(rules, &rules->roles[r], error)) return false;
  }
  ok = ok && differentiate_game(rules) && make_plan(rules, mark_regressors, &rules->regressors) &&
       make_plan(rules, mark_equilibrium, &rules->equilibrium) && find_nesting(rules) &&
       make_plan(rules, mark_payoff, &rules->payoff) &&
       make_plan(rules, mark_residuals, &rules->residuals) &&
       make_plan(rules, mark_instruments, &rules->instruments) &&
       make_plan(rules, mark_objective, &rules->outcome);
  return ok || (nf_arena_ok(rules->arena, error) &&
                nf_source_reject(&rules->source, nf_place_at("utility"), error,
                                 "the formulas and their derivatives are too large"));
}
