#include "model/instruments.h"

static void add_instrument(nf_role *role, int node) {
  for (int i = 0; i < role->instrument_count; i++) {
    if (role->instruments[i] == node) return;
  }
  if (node != NF_ZERO) role->instruments[role->instrument_count++] = node;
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

bool nf_choose_instruments(nf_compiled_model *compiled, nf_role *role) {
  nf_graph *graph = &compiled->graph;
  if (compiled->purpose.hypothetical || compiled->given_instruments) {
    role->instruments = compiled->given_instruments;
    role->instrument_count = role->instruments ? (int)compiled->model->n_instruments : 0;
    return true;
  }
  int columns = role->parameter_count * compiled->decision_count;
  int kernels[NF_GROUPINGS + 2];
  bool *reached = NF_NEW(compiled->arena, bool, (size_t)role->utility + 1);
  role->instruments = nf_arena_array(
      compiled->arena, compiled->columns.count + compiled->lag_count + (size_t)columns + 1,
      NF_GROUPINGS + 3, sizeof(int));
  if (!nf_graph_ok(graph)) return false;
  nf_graph_mark(graph, role->utility, true, reached);
  add_instrument(role, NF_ONE);
  for (int n = 0; n <= role->utility; n++) {
    const nf_node *node = &graph->nodes[n];
    const nf_node *source =
        node->operation == NF_LAG ? &graph->nodes[compiled->lags[node->index].node] : node;
    bool is_label =
        source->operation == NF_COLUMN && compiled->column_kinds[source->index] != NF_NUMBERS;
    if (reached[n] && (node->operation == NF_COLUMN || node->operation == NF_LAG) && !is_label)
      add_instrument(role, n);
  }
  for (int i = 0; i < columns; i++) {
    int id = role->gradients[compiled->decision_count + i];
    const nf_node *node = &graph->nodes[id];
    if (node->operation != NF_CONSTANT && !node->moving && !node->observes && !node->parametric &&
        !node->shocked)
      add_instrument(role, id);
  }
  int own = role->instrument_count;
  for (int k = 0, count = list_kernels(graph, reached, role->utility, kernels); k < count; k++) {
    for (int i = 1; i < own; i++)
      add_instrument(role, mean_of_others(graph, kernels[k], role->instruments[i]));
  }
  return nf_graph_ok(graph);
}
