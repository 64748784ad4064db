#include "model/derivatives.h"

#include <math.h>

#include "base/number.h"
#include "formula/derive.h"
#include "formula/rewrite.h"
#include "model/instruments.h"
#include "model/plans.h"

static int *new_nodes(const nf_rules *rules, int rows, int columns) {
  return nf_arena_array(rules->arena, (size_t)rows, (size_t)columns, sizeof(int));
}

static void differentiate_twice(nf_rules *rules, int node, int *gradient, int *hessian) {
  int d = rules->decision_count;
  for (int a = 0; a < d; a++) {
    gradient[a] = nf_soften(&rules->graph, nf_own_derivative(&rules->graph, node, a));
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
  slack->place = 2 * decision + upper;
  slack->value = nf_binary(&rules->graph, NF_SUBTRACT, upper ? limit : x, upper ? x : limit);
  differentiate_twice(rules, slack->value, slack->gradient, NULL);
}

static bool any_holds(const nf_graph *graph, const int *nodes, int count, bool shocks) {
  bool any = false;
  for (int i = 0; i < count; i++)
    any |= graph->nodes[nodes[i]].shocked || (!shocks && graph->nodes[nodes[i]].parametric);
  return any;
}

static void differentiate_terms(nf_rules *rules, nf_role *role) {
  nf_graph *graph = &rules->graph;
  int d = rules->decision_count;
  int parsed = role->utility;
  role->utility = NF_ZERO;
  for (int t = 0; t <= role->parameter_count; t++) {
    int weight = t ? nf_leaf(graph, NF_PARAMETER, role->parameter_ids[t - 1]) : NF_ONE;
    role->terms[t] = t ? nf_partial(graph, parsed, weight) : nf_without_parameters(graph, parsed);
    differentiate_twice(rules, role->terms[t], role->gradients + t * d, role->hessians + t * d * d);
    role->utility = nf_binary(graph, NF_ADD, role->utility,
                              nf_binary(graph, NF_MULTIPLY, weight, role->terms[t]));
    for (int a = 0; a < d; a++)
      role->marginals[a] =
          nf_binary(graph, NF_ADD, role->marginals[a],
                    nf_binary(graph, NF_MULTIPLY, weight, role->gradients[t * d + a]));
  }
}

static void differentiate_in_general(nf_rules *rules, nf_role *role) {
  nf_graph *graph = &rules->graph;
  int d = rules->decision_count;
  role->terms[0] = role->utility;
  differentiate_twice(rules, role->utility, role->gradients, role->hessians);
  for (int k = 0; k < role->parameter_count; k++) {
    int parameter = nf_leaf(graph, NF_PARAMETER, role->parameter_ids[k]);
    for (int a = 0; a < d; a++)
      role->gradients[(1 + k) * d + a] = nf_partial(graph, role->gradients[a], parameter);
    for (int i = 0; i < d * d; i++)
      role->hessians[(1 + k) * d * d + i] = nf_partial(graph, role->hessians[i], parameter);
  }
  for (int i = 0; i < d * d; i++)
    role->hessian_tangents[i] = nf_tangent(graph, role->hessians[i], true);
  for (int a = 0; a < d; a++) {
    role->marginals[a] = role->gradients[a];
    role->shock_tangents[a] = nf_tangent(graph, role->marginals[a], true);
  }
  rules->nonlinear |= !nf_has_shock(rules) ||
                      any_holds(graph, role->gradients + d, role->parameter_count * d, false) ||
                      any_holds(graph, role->shock_tangents, d, false);
}

/* Every node that the roots reach, or NULL if memory ran out. */
static const bool *reach(nf_rules *rules, const int *roots, int count) {
  bool *reached = NF_NEW(rules->arena, bool, (size_t)rules->graph.count);
  for (int i = 0; reached && i < count; i++) nf_graph_mark(&rules->graph, roots[i], true, reached);
  return reached;
}

/* What its utility and marginals show of the game's shape. */
static bool classify(nf_rules *rules, nf_role *role) {
  const nf_graph *graph = &rules->graph;
  int d = rules->decision_count;
  const bool *in_utility = reach(rules, &role->utility, 1);
  const bool *in_marginals = reach(rules, role->marginals, d);
  if (!nf_graph_ok(graph)) return false;
  role->quadratic = !any_moves(graph, role->hessians, (1 + role->parameter_count) * d * d);
  for (int n = 0; n < graph->count; n++) {
    const nf_node *node = &graph->nodes[n];
    bool sums = in_marginals[n] && (node->operation == NF_SUM || node->operation == NF_PAIRS);
    role->quadratic &= !(in_utility[n] && node->moving &&
                         (node->operation == NF_ABOVE || node->operation == NF_EQUAL));
    rules->kinked |= in_marginals[n] && node->operation == NF_RAMP;
    rules->coupled |= sums && node->moving && (node->index != 0 || node->operation == NF_PAIRS);
    rules->paired |= sums && node->moving && node->operation == NF_PAIRS;
    rules->shocks_couple |= sums && node->shocked;
  }
  return true;
}

static bool differentiate_role(nf_rules *rules, nf_role *role) {
  int d = rules->decision_count;
  int terms = 1 + role->parameter_count;
  role->terms = new_nodes(rules, terms, 1);
  role->gradients = new_nodes(rules, terms, d);
  role->hessians = new_nodes(rules, terms, d * d);
  role->hessian_tangents = new_nodes(rules, d, d);
  role->slacks = NF_NEW(rules->arena, nf_slack, (size_t)(2 * d + rules->constraint_count));
  if (!nf_graph_ok(&rules->graph)) return false;
  (rules->general ? differentiate_in_general : differentiate_terms)(rules, role);
  for (int a = 0; a < d; a++) {
    add_bound(rules, role, a, false);
    add_bound(rules, role, a, true);
  }
  for (int j = 0; j < rules->constraint_count; j++)
    role->slacks[role->slack_count++] = rules->constraints[j];
  return classify(rules, role);
}

static int *list_sums(nf_rules *rules) {
  const nf_graph *graph = &rules->graph;
  bool *reached = NF_NEW(rules->arena, bool, (size_t)graph->count);
  int *sums = new_nodes(rules, graph->count, 1);
  if (!nf_graph_ok(graph)) return NULL;
  for (size_t r = 0; r < rules->role_count; r++) {
    for (int a = 0; a < rules->decision_count; a++)
      nf_graph_mark(graph, rules->roles[r].marginals[a], false, reached);
  }
  for (int n = 0; n < graph->count && !rules->coupled; n++) {
    if (reached[n] && graph->nodes[n].operation == NF_SUM && graph->nodes[n].moving)
      sums[rules->sum_count++] = n;
  }
  return sums;
}

/* The game's Jacobian is by_decision on the diagonal, plus by_sum × sum_gradients. That of a
 * coupled game is known by its products, the tangents. */
static bool differentiate_game(nf_rules *rules) {
  nf_graph *graph = &rules->graph;
  int d = rules->decision_count;
  const int *sums = list_sums(rules);
  int count = rules->sum_count;
  rules->sum_gradients = new_nodes(rules, count, d);
  for (int i = 0; i < count * d && nf_graph_ok(graph); i++)
    rules->sum_gradients[i] = nf_soften(graph, nf_own_derivative(graph, sums[i / d], i % d));
  rules->affine = nf_graph_ok(graph) && rules->constraint_count == 0 && !rules->kinked &&
                  !any_moves(graph, rules->sum_gradients, count * d);
  for (nf_role *role = rules->roles; role < rules->roles + rules->role_count; role++) {
    role->by_decision = new_nodes(rules, d, d);
    role->by_sum = new_nodes(rules, d, count);
    if (!nf_graph_ok(graph)) return false;
    for (int a = 0; a < d; a++) {
      int marginal = role->marginals[a];
      for (int b = 0; b < d; b++)
        role->by_decision[a * d + b] =
            rules->coupled ? nf_own_derivative(graph, marginal, b)
                           : nf_partial(graph, marginal, nf_leaf(graph, NF_DECISION, b));
      for (int s = 0; s < count; s++)
        role->by_sum[a * count + s] = nf_partial(graph, marginal, sums[s]);
      if (rules->coupled) role->tangents[a] = nf_tangent(graph, marginal, false);
    }
    rules->affine &= role->quadratic && !any_moves(graph, role->by_decision, d * d) &&
                     !any_moves(graph, role->by_sum, d * count) &&
                     !any_moves(graph, role->tangents, d) &&
                     !any_moves(graph, role->shock_tangents, d) &&
                     !any_holds(graph, role->shock_tangents, d, true);
  }
  return nf_graph_ok(graph);
}

static bool depends_on_own_decisions(const nf_rules *rules, const nf_role *role, nf_error *error) {
  for (int a = 0; a < rules->decision_count; a++) {
    if (role->marginals[a] == NF_ZERO) {
      return nf_source_reject(&rules->source, role->place, error,
                              "the utility does not depend on the player's own '%.60s'",
                              role->decisions[a].name);
    }
  }
  for (int a = 0; a < rules->decision_count && nf_has_shock(rules); a++) {
    if (!rules->graph.nodes[role->marginals[a]].shocked) {
      return nf_source_reject(
          &rules->source, role->place, error,
          "no shock moves the marginal utility of '%.60s', so none can be recovered from it",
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
    ok = differentiate_role(rules, &rules->roles[r]) &&
         nf_choose_instruments(rules, &rules->roles[r]);
    if (ok && !depends_on_own_decisions(rules, &rules->roles[r], error)) return false;
  }
  ok = ok && differentiate_game(rules) && nf_make_plans(rules);
  if (ok && rules->kinked && nf_has_shock(rules)) {
    return nf_source_reject(&rules->source, nf_place_at("shock"), error,
                            "a shock cannot be recovered from a decision on a kink; take out "
                            "`shock`, or the max, min, abs or if that holds a decision");
  }
  if (ok && !rules->graph.too_nested) return true;
  return nf_arena_ok(rules->arena, error) &&
         nf_source_reject(&rules->source, nf_place_at("utility"), error,
                          ok ? "a decision stands in aggregates over different groups or links "
                               "that are nested too deeply: three of them, or two with own()"
                             : "the formulas and their derivatives are too large");
}
