#include "model/plans.h"

#include <string.h>

#include "model/outcomes.h"

enum { FEW_ROLES = 4 };

typedef struct {
  nf_compiled_model *compiled;
  const nf_role *role;
  bool *reached;
  const int *roots; /* for a plan of given formulas */
  int root_count;
} marker;

static void mark(const marker *m, const int *nodes, int count) {
  for (int i = 0; i < count; i++) nf_graph_mark(&m->compiled->graph, nodes[i], true, m->reached);
}

static void mark_slacks(const marker *m, const nf_slack *slacks, int count) {
  int d = m->compiled->decision_count;
  for (const nf_slack *slack = slacks; slack < slacks + count; slack++) {
    mark(m, &slack->value, 1);
    mark(m, slack->gradient, d);
    mark(m, slack->hessian, slack->hessian ? d * d : 0);
  }
}

static void mark_bindings(const marker *m) {
  mark_slacks(m, m->role->slacks, m->role->slack_count);
  for (int j = 0; j < m->role->slack_count; j++) mark(m, &m->role->slacks[j].tolerance, 1);
}

static void mark_sides(const marker *m) {
  if (m->role->one_sided)
    mark(m, m->role->one_sided, (1 + m->role->parameter_count) * m->compiled->decision_count);
}

static void mark_checks(const marker *m) {
  mark(m, m->role->checked, m->role->checked_count);
  mark_slacks(m, m->compiled->constraints, m->compiled->constraint_count);
  for (int j = 0; j < m->compiled->constraint_count; j++)
    mark(m, &m->compiled->constraints[j].tolerance, 1);
}

static void mark_parameter_slopes(const marker *m) {
  mark(m, m->role->gradients + m->compiled->decision_count,
       m->role->parameter_count * m->compiled->decision_count);
}

static void mark_residuals(const marker *m) {
  mark(m, m->role->marginals, m->compiled->decision_count);
  mark(m, &m->role->markup, 1);
  mark(m, m->role->shock_tangents, m->compiled->decision_count);
  mark_bindings(m);
}

static void mark_regressors(const marker *m) {
  int d = m->compiled->decision_count;
  int terms = 1 + m->role->parameter_count;
  mark(m, m->role->gradients, terms * d);
  mark(m, m->role->hessians, terms * d * d);
  mark(m, m->role->hessian_tangents, d * d);
  mark_bindings(m);
}

/* The utility tells where the formulas are defined, which for a quadratic one is everywhere. */
static void mark_equilibrium(const marker *m) {
  const nf_compiled_model *compiled = m->compiled;
  int d = compiled->decision_count;
  mark(m, &m->role->utility, !m->role->quadratic);
  mark(m, m->role->marginals, d);
  mark(m, m->role->tangents, d);
  mark(m, m->role->by_decision, d * d);
  mark(m, m->role->by_sum, d * compiled->sum_count);
  mark(m, compiled->sum_gradients, d * compiled->sum_count);
  mark_slacks(m, compiled->constraints, compiled->constraint_count);
}

static void mark_payoff(const marker *m) {
  mark(m, &m->role->utility, 1);
  for (int j = 0; j < m->compiled->constraint_count; j++)
    mark(m, &m->compiled->constraints[j].value, 1);
}

static void mark_instruments(const marker *m) {
  for (int i = 0; i < m->role->instrument_count; i++) mark(m, &m->role->instruments[i].node, 1);
}
static void mark_roots(const marker *m) {
  mark(m, m->roots, m->root_count);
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

/* Sums and tangents are evaluated in all rows. So are all nodes of a few roles, whose rows may
 * alternate and so make loops too short. Of many roles, each one's rest runs only in its own rows.
 */
static bool make_plan(nf_compiled_model *compiled, void (*mark_role)(const marker *),
                      const int *roots, int root_count, nf_plan *plan) {
  const nf_graph *graph = &compiled->graph;
  size_t count = (size_t)graph->count;
  nf_arena scratch = {0};
  marker m = {compiled, NULL, NF_NEW(&scratch, bool, count), roots, root_count};
  bool *shared = NF_NEW(&scratch, bool, count);
  bool everywhere =
      mark_role == mark_roots || (compiled->role_count > 1 && compiled->role_count <= FEW_ROLES);
  plan->roles = everywhere ? NULL : NF_NEW(compiled->arena, nf_tape, compiled->role_count);
  compiled->arena->failed |= scratch.failed;
  bool ok = nf_graph_ok(graph);
  for (m.role = compiled->roles; ok && m.role < compiled->roles + compiled->role_count; m.role++)
    mark_role(&m);
  for (int n = 0; ok && n < graph->count; n++) {
    compiled->linked |=
        m.reached[n] && is_sum(&graph->nodes[n]) && nf_has_links(graph->nodes[n].index);
    if (m.reached[n] && (is_sum(&graph->nodes[n]) || graph->nodes[n].directed || everywhere))
      nf_graph_mark(graph, n, true, shared);
  }
  ok = ok && nf_tape_collect(graph, shared, compiled->arena, &plan->shared);
  plan->nested = ok && find_nesting(graph, shared, m.reached);
  for (size_t r = 0; ok && r < compiled->role_count && !everywhere; r++) {
    memset(m.reached, 0, count);
    m.role = &compiled->roles[r];
    mark_role(&m);
    for (size_t n = 0; n < count; n++) m.reached[n] &= !shared[n];
    ok = nf_tape_collect(graph, m.reached, compiled->arena, &plan->roles[r]);
  }
  nf_arena_free(&scratch);
  return ok;
}

/* The largest parts that hold no parameter or shock. A branch that may not be taken is left out. */
static void list_data_parts(const nf_graph *graph, int id, bool *seen, nf_role *role) {
  if (id == NF_NO_NODE || seen[id]) return;
  const nf_node *node = &graph->nodes[id];
  seen[id] = true;
  if (nf_is_data(node) && !node->paired) {
    role->checked[role->checked_count++] = id;
    return;
  }
  list_data_parts(graph, node->left, seen, role);
  if (node->operation != NF_GATE) list_data_parts(graph, node->right, seen, role);
}

static bool list_checked(nf_compiled_model *compiled, nf_role *role) {
  int d = compiled->decision_count;
  int terms = compiled->general ? 1 : 1 + role->parameter_count;
  nf_arena scratch = {0};
  bool *seen = NF_NEW(&scratch, bool, (size_t)compiled->graph.count);
  role->checked = NF_NEW(&scratch, int, (size_t)compiled->graph.count);
  compiled->arena->failed |= scratch.failed;
  for (int i = 0; i < terms * (1 + d) && !compiled->arena->failed; i++)
    list_data_parts(&compiled->graph, i < terms ? role->terms[i] : role->gradients[i - terms], seen,
                    role);
  if (role->checked)
    role->checked = NF_CLONE(compiled->arena, int, role->checked, (size_t)role->checked_count);
  nf_arena_free(&scratch);
  return !compiled->arena->failed;
}

static bool plan_lag(nf_compiled_model *compiled, nf_lag *lag) {
  if (!make_plan(compiled, mark_roots, &lag->node, 1, &lag->plan)) return false;
  lag->fed = compiled->graph.nodes[lag->node].moving || nf_reads_solved(compiled, lag->node);
  for (int i = 0; i < lag->plan.shared.first[NF_CHANGES]; i++) {
    const nf_node *node = &compiled->graph.nodes[lag->plan.shared.nodes[i]];
    lag->fed |= node->operation == NF_LAG && compiled->lags[node->index].fed;
    lag->aggregate |= is_sum(node) || node->operation == NF_COUNT ||
                      (node->operation == NF_LAG && compiled->lags[node->index].aggregate);
  }
  return true;
}

bool nf_make_plans(nf_compiled_model *compiled) {
  const struct {
    void (*mark_role)(const marker *);
    nf_plan *plan;
  } plans[] = {{mark_checks, &compiled->checks},
               {mark_bindings, &compiled->bindings},
               {mark_regressors, &compiled->regressors},
               {mark_equilibrium, &compiled->equilibrium},
               {mark_parameter_slopes, &compiled->parameter_slopes},
               {mark_payoff, &compiled->payoff},
               {mark_residuals, &compiled->residuals},
               {mark_instruments, &compiled->instruments},
               {mark_sides, &compiled->sides}};
  bool ok = true;
  for (size_t r = 0; ok && r < compiled->role_count; r++)
    ok = list_checked(compiled, &compiled->roles[r]);
  for (size_t i = 0; ok && i < sizeof plans / sizeof *plans; i++)
    ok = make_plan(compiled, plans[i].mark_role, NULL, 0, plans[i].plan);
  ok = ok && make_plan(compiled, mark_roots, compiled->measures, compiled->measure_count,
                       &compiled->measuring);
  for (size_t i = 0; ok && i < compiled->solved_count; i++) {
    nf_outcome_equation *own = &compiled->solved[i];
    ok = make_plan(compiled, mark_roots, &own->residual, 1, &own->residuals) &&
         make_plan(compiled, mark_roots, (int[]){own->gap, own->slope}, 2, &own->gaps);
  }
  for (size_t i = 0; ok && i < compiled->lag_count; i++)
    ok = plan_lag(compiled, &compiled->lags[i]);
  for (size_t i = 0; ok && i < compiled->recipe_count; i++)
    ok = make_plan(compiled, mark_roots, &compiled->recipes[i].node, 1, &compiled->recipes[i].plan);
  return ok;
}
