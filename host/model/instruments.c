#include "model/instruments.h"
#include <stdlib.h>
#include "model/scope.h"

enum {
  WITH_OWN_LAGS = NF_PLAIN_INSTRUMENTS | NF_OWN_LAG_INSTRUMENTS | NF_DEVIATED_INSTRUMENTS,
  EVERY_SET = WITH_OWN_LAGS | NF_EXOGENOUS_INSTRUMENTS
};

/* Says whether it was new. */
static bool add_instrument(nf_compiled_model *compiled, nf_role *role, int node, unsigned sets) {
  for (int i = 0; i < role->instrument_count; i++) {
    if (role->instruments[i].node == node) return false;
  }
  if (node == NF_ZERO || node == NF_NO_NODE) return true;
  nf_instrument *grown = nf_arena_grow(compiled->arena, role->instruments,
                                       (size_t)role->instrument_count, sizeof *grown);
  if (grown) (role->instruments = grown)[role->instrument_count++] = (nf_instrument){node, sets};
  return true;
}

/* The nodes under the root, which the caller frees. NULL if memory ran out. */
static bool *nodes_under(const nf_compiled_model *compiled, int root) {
  bool *reached = calloc((size_t)compiled->graph.count, sizeof *reached);
  if (reached) nf_graph_mark(&compiled->graph, root, true, reached);
  compiled->arena->failed |= !reached;
  return reached;
}

int nf_decision_lag(const nf_compiled_model *compiled, int root) {
  bool *reached = compiled->lag_count > 0 ? nodes_under(compiled, root) : NULL;
  int most = 0;
  for (int n = 0; reached && n <= root; n++) {
    if (!reached[n] || compiled->graph.nodes[n].operation != NF_LAG) continue;
    const nf_lag *lag = &compiled->lags[compiled->graph.nodes[n].index];
    const nf_node *source = &compiled->graph.nodes[lag->node];
    int earlier = nf_decision_lag(compiled, lag->node);
    if ((earlier > 0 || source->moving || source->observes) && lag->steps + earlier > most)
      most = lag->steps + earlier;
  }
  free(reached);
  return most;
}

bool nf_is_instrumented(const nf_compiled_model *compiled, int root) {
  if (!compiled->given_instruments) return false;
  bool *marks[] = {nodes_under(compiled, root), nodes_under(compiled, NF_ZERO),
                   nodes_under(compiled, NF_ZERO)};
  bool unlisted = false;
  bool excluded = false;
  if (marks[0] && marks[1] && marks[2]) {
    for (size_t i = 0; i < compiled->model->n_instruments; i++)
      nf_graph_mark(&compiled->graph, compiled->given_instruments[i], true, marks[1]);
    for (size_t r = 0; r < compiled->role_count; r++)
      nf_graph_mark(&compiled->graph, compiled->roles[r].utility, true, marks[2]);
    for (int n = 0; n < compiled->graph.count; n++) {
      const nf_node *node = &compiled->graph.nodes[n];
      if (node->operation != NF_LAG && node->operation != NF_COLUMN) continue;
      unlisted |= marks[0][n] && !marks[1][n];
      excluded |= marks[1][n] && !marks[2][n];
    }
  }
  for (size_t i = 0; i < 3; i++) free(marks[i]);
  return unlisted && excluded;
}

/* Whether an equation explains the column: its residual has it, and its instruments do not. */
static bool is_explained(const nf_compiled_model *compiled, int node) {
  bool explained = false;
  for (const nf_compiled_model *own = compiled->equations;
       own && own < compiled->equations + compiled->equation_count; own++) {
    bool *marks[] = {nodes_under(compiled, own->roles->utility), nodes_under(compiled, NF_ZERO)};
    for (size_t i = 0;
         marks[1] && i < compiled->model->equations[own - compiled->equations]->n_instruments; i++)
      nf_graph_mark(&compiled->graph, own->given_instruments[i], true, marks[1]);
    explained |= marks[0] && marks[1] && marks[0][node] && !marks[1][node];
    for (size_t i = 0; i < 2; i++) free(marks[i]);
  }
  return explained;
}

bool nf_reads_an_outcome(const nf_compiled_model *compiled, int root) {
  bool *reached = compiled->equation_count > 0 ? nodes_under(compiled, root) : NULL;
  bool reads = false;
  for (int n = 0; reached && n <= root; n++)
    reads |=
        reached[n] && compiled->graph.nodes[n].operation == NF_COLUMN && is_explained(compiled, n);
  free(reached);
  return reads;
}

static int mean_of_others(nf_graph *graph, int kernel, int node) {
  if (kernel == 0) return nf_others_mean(graph, node);
  int sum = nf_sum(graph, kernel, node);
  int count = nf_sum(graph, kernel, NF_ONE);
  if (!nf_has_links(kernel)) {
    sum = nf_binary(graph, NF_SUBTRACT, sum, node);
    count = nf_binary(graph, NF_SUBTRACT, count, NF_ONE);
  }
  return nf_binary(graph, NF_MULTIPLY, sum, nf_unary(graph, NF_INVERSE, count));
}

/* The kernels through which the utility sees the others' decisions; the whole round if none. */
static int list_kernels(const nf_graph *graph, const bool *reached, int root, int *kernels) {
  int count = 0;
  for (int n = 0; n <= root; n++) {
    const nf_node *node = &graph->nodes[n];
    bool is_new = reached[n] && (node->moving || node->observes) &&
                  (node->operation == NF_SUM || node->operation == NF_PAIRS);
    for (int i = 0; i < count; i++) is_new &= kernels[i] != node->index;
    if (is_new) kernels[count++] = node->index;
  }
  if (count == 0) kernels[count++] = 0;
  return count;
}

static void add_own(nf_compiled_model *compiled, nf_role *role, int node) {
  (void)add_instrument(compiled, role, node,
                       nf_decision_lag(compiled, node) ? WITH_OWN_LAGS : EVERY_SET);
}

/* A lagged decision moves with a player's effect and with shocks that last, and the lags of the
 * exogenous columns do not. One that the utility has itself gives way to the next. */
static void add_exogenous_lags(nf_compiled_model *compiled, nf_role *role, int lag, int own,
                               int kernel) {
  nf_graph *graph = &compiled->graph;
  int steps = nf_decision_lag(compiled, lag);
  bool *reached =
      steps ? nodes_under(compiled, compiled->lags[graph->nodes[lag].index].node) : NULL;
  bool of_others = false;
  for (int n = 0; reached && n < graph->count; n++)
    of_others |= reached[n] && nf_crosses_rows(graph->nodes[n].operation);
  free(reached);
  for (int i = 2; steps && i < 2 * own; i += 2 - of_others) {
    nf_instrument source = role->instruments[i / 2];
    int node = i % 2 ? mean_of_others(graph, kernel, source.node) : source.node;
    if (source.sets == EVERY_SET &&
        !add_instrument(compiled, role, nf_model_lag(compiled, node, steps, true),
                        NF_EXOGENOUS_INSTRUMENTS) &&
        nf_model_lag(compiled, node, steps, true) <= role->utility)
      (void)add_instrument(compiled, role, nf_model_lag(compiled, node, steps + 1, true),
                           NF_EXOGENOUS_INSTRUMENTS);
  }
}

/* An equation's exogenous terms move its outcome, as income moves a price. Its other instruments
 * may be part of the game's shock. */
static void add_shifters(nf_compiled_model *compiled, nf_role *role) {
  for (const nf_compiled_model *equation = compiled->equations;
       equation < compiled->equations + compiled->equation_count; equation++) {
    int root = equation->roles->utility;
    bool *reached = equation->given_instruments ? nodes_under(compiled, root) : NULL;
    for (size_t i = 0;
         reached && i < compiled->model->equations[equation - compiled->equations]->n_instruments;
         i++) {
      int node = equation->given_instruments[i];
      if (node <= root && reached[node] && !compiled->graph.nodes[node].moving)
        add_own(compiled, role, node);
    }
    free(reached);
  }
}

bool nf_choose_instruments(nf_compiled_model *compiled, nf_role *role) {
  nf_graph *graph = &compiled->graph;
  for (size_t i = 0; compiled->given_instruments && i < compiled->model->n_instruments; i++)
    (void)add_instrument(compiled, role, compiled->given_instruments[i], EVERY_SET);
  if (compiled->purpose.hypothetical || compiled->given_instruments) return nf_graph_ok(graph);
  int kernels[NF_GROUPINGS + 2];
  bool *reached = NF_NEW(compiled->arena, bool, (size_t)role->utility + 1);
  add_own(compiled, role, NF_ONE);
  if (!nf_graph_ok(graph)) return false;
  nf_graph_mark(graph, role->utility, true, reached);
  for (int n = 0; n <= role->utility; n++) {
    const nf_node *node = &graph->nodes[n];
    const nf_node *source =
        node->operation == NF_LAG ? &graph->nodes[compiled->lags[node->index].node] : node;
    bool is_label =
        source->operation == NF_COLUMN && compiled->column_kinds[source->index] != NF_NUMBERS;
    if (reached[n] && (node->operation == NF_COLUMN || node->operation == NF_LAG) && !is_label &&
        !nf_reads_an_outcome(compiled, n))
      add_own(compiled, role, n);
  }
  for (int i = 0; i < role->parameter_count * compiled->decision_count; i++) {
    int id = role->gradients[compiled->decision_count + i];
    const nf_node *node = &graph->nodes[id];
    if (node->operation != NF_CONSTANT && !node->moving && !node->observes && !node->parametric &&
        !node->shocked && !nf_reads_an_outcome(compiled, id))
      add_own(compiled, role, id);
  }
  if (nf_reads_an_outcome(compiled, role->utility)) add_shifters(compiled, role);
  int count = list_kernels(graph, reached, role->utility, kernels);
  for (int n = 0, own = role->instrument_count; n <= role->utility; n++) {
    if (reached[n] && graph->nodes[n].operation == NF_LAG)
      add_exogenous_lags(compiled, role, n, own, kernels[0]);
  }
  /* The mean of the constant marks those who are alone, whose means are 0 whatever the origin. */
  for (int i = 0, own = role->instrument_count; i < count * own; i++) {
    nf_instrument source = role->instruments[i % own];
    (void)add_instrument(compiled, role, mean_of_others(graph, kernels[i / own], source.node),
                         i % own ? source.sets : EVERY_SET & ~NF_PLAIN_INSTRUMENTS);
  }
  return nf_graph_ok(graph);
}
