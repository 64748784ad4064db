#include "model/plans.h"

#include <string.h>

typedef struct {
  nf_rules *rules;
  const nf_role *role;
  bool *reached;
  int root; /* for a plan of one formula */
} marker;

static void mark(const marker *m, const int *nodes, int count) {
  for (int i = 0; i < count; i++) nf_graph_mark(&m->rules->graph, nodes[i], true, m->reached);
}

static void mark_slacks(const marker *m, const nf_slack *slacks, int count) {
  int d = m->rules->decision_count;
  for (const nf_slack *slack = slacks; slack < slacks + count; slack++) {
    mark(m, &slack->value, 1);
    mark(m, slack->gradient, d);
    mark(m, slack->hessian, slack->hessian ? d * d : 0);
  }
}

static void mark_checks(const marker *m) {
  mark(m, m->role->checked, m->role->checked_count);
  mark_slacks(m, m->rules->constraints, m->rules->constraint_count);
}

static void mark_effects(const marker *m) {
  mark(m, m->role->gradients + m->rules->decision_count,
       m->role->parameter_count * m->rules->decision_count);
}

static void mark_residuals(const marker *m) {
  mark(m, m->role->marginals, m->rules->decision_count);
  mark(m, m->role->shock_tangents, m->rules->decision_count);
  mark_slacks(m, m->role->slacks, m->role->slack_count);
}

static void mark_regressors(const marker *m) {
  int d = m->rules->decision_count;
  int terms = 1 + m->role->parameter_count;
  mark(m, m->role->gradients, terms * d);
  mark(m, m->role->hessians, terms * d * d);
  mark(m, m->role->hessian_tangents, d * d);
  mark_slacks(m, m->role->slacks, m->role->slack_count);
}

/* The utility tells where the formulas are defined, which for a quadratic one is everywhere. */
static void mark_equilibrium(const marker *m) {
  const nf_rules *rules = m->rules;
  int d = rules->decision_count;
  mark(m, &m->role->utility, !m->role->quadratic);
  mark(m, m->role->marginals, d);
  mark(m, m->role->tangents, d);
  mark(m, m->role->by_decision, d * d);
  mark(m, m->role->by_sum, d * rules->sum_count);
  mark(m, rules->sum_gradients, d * rules->sum_count);
  mark_slacks(m, rules->constraints, rules->constraint_count);
}

static void mark_payoff(const marker *m) {
  mark(m, &m->role->utility, 1);
  for (int j = 0; j < m->rules->constraint_count; j++) mark(m, &m->rules->constraints[j].value, 1);
}

static void mark_instruments(const marker *m) {
  mark(m, m->role->instruments, m->role->instrument_count);
}
static void mark_root(const marker *m) {
  mark(m, &m->root, 1);
}

static bool is_sum(const nf_node *node) {
  return node->operation == NF_SUM || node->operation == NF_PAIRS;
}

static bool find_nesting(const nf_graph *graph, const bool *shared, bool *within) {
  bool nested = false;
  memset(within, 0, (size_t)graph->count);
  for (int n = 0; n < graph->count; n++) {
    if (shared[n] && is_sum(&graph->nodes[n]) && !graph->nodes[n].directed)
      nf_graph_mark(graph, graph->nodes[n].left, false, within);
  }
  for (int n = 0; n < graph->count; n++)
    nested |= within[n] && is_sum(&graph->nodes[n]) && graph->nodes[n].moving;
  return nested;
}

/* Sums and tangents are evaluated in all rows. The rest of a role's nodes only in its own. */
static bool make_plan(nf_rules *rules, void (*mark_role)(const marker *), int root, nf_plan *plan) {
  const nf_graph *graph = &rules->graph;
  size_t count = (size_t)graph->count;
  nf_arena scratch = {0};
  marker m = {rules, NULL, NF_NEW(&scratch, bool, count), root};
  bool *shared = NF_NEW(&scratch, bool, count);
  plan->roles = NF_NEW(rules->arena, nf_tape, rules->role_count);
  rules->arena->failed |= scratch.failed;
  bool ok = nf_graph_ok(graph);
  for (m.role = rules->roles; ok && m.role < rules->roles + rules->role_count; m.role++)
    mark_role(&m);
  for (int n = 0; ok && n < graph->count; n++) {
    rules->linked |=
        m.reached[n] && is_sum(&graph->nodes[n]) && nf_has_links(graph->nodes[n].index);
    if (m.reached[n] &&
        (is_sum(&graph->nodes[n]) || graph->nodes[n].directed || mark_role == mark_root))
      nf_graph_mark(graph, n, true, shared);
  }
  ok = ok && nf_tape_collect(graph, shared, rules->arena, &plan->shared);
  plan->nested = ok && find_nesting(graph, shared, m.reached);
  for (size_t r = 0; ok && r < rules->role_count && mark_role != mark_root; r++) {
    memset(m.reached, 0, count);
    m.role = &rules->roles[r];
    mark_role(&m);
    for (size_t n = 0; n < count; n++) m.reached[n] &= !shared[n];
    ok = nf_tape_collect(graph, m.reached, rules->arena, &plan->roles[r]);
  }
  nf_arena_free(&scratch);
  return ok;
}

/* The largest parts that hold no parameter or shock. A branch that may not be taken is left out. */
static void list_data_parts(const nf_graph *graph, int id, bool *seen, nf_role *role) {
  if (id == NF_NO_NODE || seen[id]) return;
  const nf_node *node = &graph->nodes[id];
  seen[id] = true;
  if (!node->parametric && !node->shocked && !node->paired) {
    role->checked[role->checked_count++] = id;
    return;
  }
  list_data_parts(graph, node->left, seen, role);
  if (node->operation != NF_GATE) list_data_parts(graph, node->right, seen, role);
}

static bool list_checked(nf_rules *rules, nf_role *role) {
  int d = rules->decision_count;
  int terms = rules->general ? 1 : 1 + role->parameter_count;
  nf_arena scratch = {0};
  bool *seen = NF_NEW(&scratch, bool, (size_t)rules->graph.count);
  role->checked =
      NF_NEW(rules->arena, int, (size_t)(rules->general ? rules->graph.count : terms * (1 + d)));
  rules->arena->failed |= scratch.failed;
  for (int i = 0; i < terms * (1 + d) && !rules->arena->failed; i++)
    list_data_parts(&rules->graph, i < terms ? role->terms[i] : role->gradients[i - terms], seen,
                    role);
  nf_arena_free(&scratch);
  return !rules->arena->failed;
}

static bool plan_lag(nf_rules *rules, nf_lag *lag) {
  if (!make_plan(rules, mark_root, lag->node, &lag->plan)) return false;
  lag->fed = rules->graph.nodes[lag->node].moving;
  for (int i = 0; i < lag->plan.shared.first[NF_CHANGES]; i++) {
    const nf_node *node = &rules->graph.nodes[lag->plan.shared.nodes[i]];
    lag->fed |= node->operation == NF_LAG && rules->lags[node->index].fed;
    lag->aggregate |= is_sum(node) || node->operation == NF_COUNT ||
                      (node->operation == NF_LAG && rules->lags[node->index].aggregate);
  }
  return true;
}

bool nf_make_plans(nf_rules *rules) {
  const struct {
    void (*mark_role)(const marker *);
    nf_plan *plan;
  } plans[] = {{mark_checks, &rules->checks},           {mark_regressors, &rules->regressors},
               {mark_equilibrium, &rules->equilibrium}, {mark_effects, &rules->effects},
               {mark_payoff, &rules->payoff},           {mark_residuals, &rules->residuals},
               {mark_instruments, &rules->instruments}, {mark_root, &rules->outcome}};
  bool ok = true;
  for (size_t r = 0; ok && r < rules->role_count; r++) ok = list_checked(rules, &rules->roles[r]);
  for (size_t i = 0; ok && i < sizeof plans / sizeof *plans; i++)
    ok = make_plan(rules, plans[i].mark_role, rules->objective, plans[i].plan);
  for (size_t i = 0; ok && i < rules->lag_count; i++) ok = plan_lag(rules, &rules->lags[i]);
  for (size_t i = 0; ok && i < rules->recipe_count; i++)
    ok = make_plan(rules, mark_root, rules->recipes[i].node, &rules->recipes[i].plan);
  return ok;
}
