#include "model/derivatives.h"

#include <math.h>

#include "base/number.h"
#include "formula/derive.h"
#include "formula/kinks.h"
#include "formula/rewrite.h"
#include "model/instruments.h"
#include "model/plans.h"
#include "model/pricing.h"

static int *new_nodes(const nf_compiled_model *compiled, int rows, int columns) {
  return nf_arena_array(compiled->arena, (size_t)rows, (size_t)columns, sizeof(int));
}

static void differentiate_twice(nf_compiled_model *compiled, int node, int *gradient,
                                int *hessian) {
  int d = compiled->decision_count;
  for (int a = 0; a < d; a++) {
    gradient[a] = nf_soften(&compiled->graph, nf_own_derivative(&compiled->graph, node, a));
    for (int b = 0; hessian && b <= a; b++) {
      hessian[a * d + b] = hessian[b * d + a] = nf_own_derivative(&compiled->graph, gradient[a], b);
    }
  }
}

static bool any_moves(const nf_graph *graph, const int *nodes, int count) {
  bool any = false;
  for (int i = 0; i < count; i++) any |= graph->nodes[nodes[i]].moving;
  return any;
}

static void add_bound(nf_compiled_model *compiled, nf_role *role, int decision, bool upper) {
  const nf_variable *variable = &role->decisions[decision];
  double bound = upper ? variable->max : variable->min;
  if (isinf(bound)) return;
  int x = nf_leaf(&compiled->graph, NF_DECISION, decision);
  int limit = nf_constant(&compiled->graph, bound);
  nf_slack *slack = &role->slacks[role->slack_count++];
  slack->name = nf_arena_printf(compiled->arena, "%s %s %s", variable->name,
                                upper ? "<=" : ">=", nf_format_exact(bound).text);
  slack->place = 2 * decision + upper;
  slack->value = nf_binary(&compiled->graph, NF_SUBTRACT, upper ? limit : x, upper ? x : limit);
  slack->tolerance = nf_rounding_error(&compiled->graph, slack->value);
  differentiate_twice(compiled, slack->value, slack->gradient, NULL);
}

static bool any_holds(const nf_graph *graph, const int *nodes, int count, bool shocks) {
  bool any = false;
  for (int i = 0; i < count; i++)
    any |= graph->nodes[nodes[i]].shocked || (!shocks && graph->nodes[nodes[i]].parametric);
  return any;
}

static void differentiate_terms(nf_compiled_model *compiled, nf_role *role) {
  nf_graph *graph = &compiled->graph;
  int d = compiled->decision_count;
  int parsed = role->utility;
  role->utility = NF_ZERO;
  for (int t = 0; t <= role->parameter_count; t++) {
    int weight = t ? nf_leaf(graph, NF_PARAMETER, role->parameter_ids[t - 1]) : NF_ONE;
    role->terms[t] = t ? nf_partial(graph, parsed, weight) : nf_without_parameters(graph, parsed);
    differentiate_twice(compiled, role->terms[t], role->gradients + t * d,
                        role->hessians + t * d * d);
    role->utility = nf_binary(graph, NF_ADD, role->utility,
                              nf_binary(graph, NF_MULTIPLY, weight, role->terms[t]));
    for (int a = 0; a < d; a++)
      role->marginals[a] =
          nf_binary(graph, NF_ADD, role->marginals[a],
                    nf_binary(graph, NF_MULTIPLY, weight, role->gradients[t * d + a]));
  }
}

static void differentiate_in_general(nf_compiled_model *compiled, nf_role *role) {
  nf_graph *graph = &compiled->graph;
  int d = compiled->decision_count;
  role->terms[0] = role->utility;
  differentiate_twice(compiled, role->utility, role->gradients, role->hessians);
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
  compiled->shock_bends |= any_holds(graph, role->shock_tangents, d, true);
  compiled->nonlinear |= !nf_has_shock(compiled) ||
                         any_holds(graph, role->gradients + d, role->parameter_count * d, false) ||
                         any_holds(graph, role->shock_tangents, d, false);
}

/* Every node that the roots reach, or NULL if memory ran out. */
static const bool *reachable(nf_compiled_model *compiled, const int *roots, int count) {
  bool *reached = NF_NEW(compiled->arena, bool, (size_t)compiled->graph.count);
  for (int i = 0; reached && i < count; i++)
    nf_graph_mark(&compiled->graph, roots[i], true, reached);
  return reached;
}

/* What its utility and marginals show of the game's shape. */
static bool classify(nf_compiled_model *compiled, nf_role *role) {
  const nf_graph *graph = &compiled->graph;
  int d = compiled->decision_count;
  const bool *in_utility = reachable(compiled, &role->utility, 1);
  const bool *in_marginals = reachable(compiled, role->marginals, d);
  if (!nf_graph_ok(graph)) return false;
  role->quadratic = !any_moves(graph, role->hessians, (1 + role->parameter_count) * d * d);
  for (int n = 0; n < graph->count; n++) {
    const nf_node *node = &graph->nodes[n];
    bool sums = in_marginals[n] && (node->operation == NF_SUM || node->operation == NF_PAIRS);
    role->quadratic &= !(in_utility[n] && node->moving &&
                         (node->operation == NF_ABOVE || node->operation == NF_EQUAL));
    if (in_utility[n] && node->may_jump && node->moving && !node->paired) {
      role->jumps = nf_arena_grow(compiled->arena, role->jumps, (size_t)role->jump_count, sizeof n);
      if (!role->jumps) return false;
      role->jumps[role->jump_count++] = n;
      compiled->notched = true;
    }
    compiled->observes |= in_marginals[n] && node->observes;
    compiled->kinked |= in_marginals[n] && node->operation == NF_RAMP;
    compiled->coupled |= sums && node->moving && (node->index != 0 || node->operation == NF_PAIRS);
    compiled->paired |= sums && node->moving && node->operation == NF_PAIRS;
    compiled->shocks_couple |= sums && node->shocked;
  }
  return true;
}

static bool differentiate_role(nf_compiled_model *compiled, nf_role *role) {
  int d = compiled->decision_count;
  int terms = 1 + role->parameter_count;
  role->terms = new_nodes(compiled, terms, 1);
  role->gradients = new_nodes(compiled, terms, d);
  role->hessians = new_nodes(compiled, terms, d * d);
  role->hessian_tangents = new_nodes(compiled, d, d);
  role->slacks = NF_NEW(compiled->arena, nf_slack, (size_t)(2 * d + compiled->constraint_count));
  if (!nf_graph_ok(&compiled->graph)) return false;
  (compiled->general ? differentiate_in_general : differentiate_terms)(compiled, role);
  for (int a = 0; a < d; a++) {
    add_bound(compiled, role, a, false);
    add_bound(compiled, role, a, true);
  }
  for (int j = 0; j < compiled->constraint_count; j++)
    role->slacks[role->slack_count++] = compiled->constraints[j];
  role->markup = nf_find_markup(compiled, role);
  return classify(compiled, role);
}

static int *list_sums(nf_compiled_model *compiled) {
  const nf_graph *graph = &compiled->graph;
  bool *reached = NF_NEW(compiled->arena, bool, (size_t)graph->count);
  int *sums = new_nodes(compiled, graph->count, 1);
  if (!nf_graph_ok(graph)) return NULL;
  for (size_t r = 0; r < compiled->role_count; r++) {
    for (int a = 0; a < compiled->decision_count; a++)
      nf_graph_mark(graph, compiled->roles[r].marginals[a], false, reached);
  }
  for (int n = 0; n < graph->count && !compiled->coupled; n++) {
    if (reached[n] && graph->nodes[n].operation == NF_SUM && graph->nodes[n].moving)
      sums[compiled->sum_count++] = n;
  }
  return sums;
}

/* The game's Jacobian is by_decision on the diagonal, plus by_sum × sum_gradients. That of a
 * coupled game is known by its products, the tangents. */
static bool differentiate_game(nf_compiled_model *compiled) {
  nf_graph *graph = &compiled->graph;
  int d = compiled->decision_count;
  const int *sums = list_sums(compiled);
  int count = compiled->sum_count;
  compiled->sum_gradients = new_nodes(compiled, count, d);
  for (int i = 0; i < count * d && nf_graph_ok(graph); i++)
    compiled->sum_gradients[i] = nf_soften(graph, nf_own_derivative(graph, sums[i / d], i % d));
  compiled->curved = !nf_graph_ok(graph) || any_moves(graph, compiled->sum_gradients, count * d);
  compiled->affine = compiled->constraint_count == 0 && !compiled->kinked;
  for (nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count; role++) {
    role->by_decision = new_nodes(compiled, d, d);
    role->by_sum = new_nodes(compiled, d, count);
    if (!nf_graph_ok(graph)) return false;
    for (int a = 0; a < d; a++) {
      int marginal = role->marginals[a];
      for (int b = 0; b < d; b++)
        role->by_decision[a * d + b] =
            compiled->coupled ? nf_own_derivative(graph, marginal, b)
                              : nf_partial(graph, marginal, nf_leaf(graph, NF_DECISION, b));
      for (int s = 0; s < count; s++)
        role->by_sum[a * count + s] = nf_partial(graph, marginal, sums[s]);
      if (compiled->coupled) role->tangents[a] = nf_tangent(graph, marginal, false);
    }
    compiled->curved |= any_moves(graph, role->by_decision, d * d) ||
                        any_moves(graph, role->by_sum, d * count) ||
                        any_moves(graph, role->tangents, d);
    compiled->affine &= role->quadratic && !compiled->curved &&
                        !any_moves(graph, role->shock_tangents, d) && !compiled->shock_bends;
  }
  return nf_graph_ok(graph);
}

static bool depends_on_own_decisions(const nf_compiled_model *compiled, const nf_role *role,
                                     nf_error *error) {
  for (int a = 0; a < compiled->decision_count; a++) {
    if (role->marginals[a] == NF_ZERO) {
      return nf_source_reject(&compiled->source, role->place, error,
                              "the utility does not depend on the player's own '%.60s'",
                              role->decisions[a].name);
    }
  }
  for (int a = 0;
       a < compiled->decision_count && nf_has_shock(compiled) && !compiled->purpose.stage; a++) {
    if (!compiled->graph.nodes[role->marginals[a]].shocked) {
      return nf_source_reject(
          &compiled->source, role->place, error,
          "no shock moves the marginal utility of '%.60s', so none can be recovered from it",
          role->decisions[a].name);
    }
  }
  return true;
}

bool nf_model_differentiate(nf_compiled_model *compiled, nf_error *error) {
  int d = compiled->decision_count;
  for (nf_slack *slack = compiled->constraints;
       slack < compiled->constraints + compiled->constraint_count; slack++) {
    slack->hessian = new_nodes(compiled, d, d);
    slack->tolerance = nf_rounding_error(&compiled->graph, slack->value);
    differentiate_twice(compiled, slack->value, slack->gradient, slack->hessian);
  }
  bool ok = true;
  for (size_t r = 0; ok && r < compiled->role_count; r++) {
    ok = differentiate_role(compiled, &compiled->roles[r]) &&
         nf_choose_instruments(compiled, &compiled->roles[r]);
    if (ok && !depends_on_own_decisions(compiled, &compiled->roles[r], error)) return false;
  }
  for (nf_role *role = compiled->roles;
       ok && compiled->kinked && role < compiled->roles + compiled->role_count; role++) {
    ok = (role->one_sided = new_nodes(compiled, 1 + role->parameter_count, d));
    for (int i = 0; ok && i < (1 + role->parameter_count) * d; i++)
      role->one_sided[i] = nf_one_sided(&compiled->graph, role->gradients[i]);
  }
  ok = ok && differentiate_game(compiled) && nf_make_plans(compiled);
  if (ok && !compiled->graph.too_nested) return true;
  return nf_arena_ok(compiled->arena, error) &&
         nf_source_reject(&compiled->source, compiled->roles->place, error,
                          ok ? "a decision stands in aggregates that are nested too deeply: three "
                               "that include links, or two different ones with own()"
                             : "the formulas and their derivatives are too large");
}

bool nf_is_linear(nf_compiled_model *compiled, const nf_role *role) {
  bool linear = true;
  for (int k = 0; k < role->parameter_count; k++) {
    int term = nf_partial(&compiled->graph, role->utility,
                          nf_leaf(&compiled->graph, NF_PARAMETER, role->parameter_ids[k]));
    linear &= !compiled->graph.nodes[term].parametric;
  }
  for (const nf_node *node = compiled->graph.nodes;
       node < compiled->graph.nodes + compiled->graph.count; node++)
    linear &= !node->parametric || (node->operation != NF_ABOVE && node->operation != NF_EQUAL);
  return linear;
}
