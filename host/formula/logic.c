#include "formula/logic.h"

#include <stdlib.h>

static bool is_condition(const nf_graph *graph, int id) {
  const nf_node *node = &graph->nodes[id];
  switch (node->operation) {
    case NF_ABOVE:
    case NF_EQUAL: return true;
    case NF_OWN: return is_condition(graph, node->left);
    case NF_SUBTRACT: return node->left == NF_ONE && is_condition(graph, node->right);
    case NF_GATE: return is_condition(graph, node->right); /* its left always is one */
    default: return id == NF_ZERO || id == NF_ONE;
  }
}

static int truth(nf_graph *graph, int id) {
  return is_condition(graph, id)
             ? id
             : nf_binary(graph, NF_SUBTRACT, NF_ONE, nf_binary(graph, NF_EQUAL, id, NF_ZERO));
}

int nf_greater(nf_graph *graph, int left, int right) {
  return nf_unary(graph, NF_ABOVE, nf_binary(graph, NF_SUBTRACT, left, right));
}
int nf_not(nf_graph *graph, int condition) {
  return nf_binary(graph, NF_SUBTRACT, NF_ONE, truth(graph, condition));
}
int nf_both(nf_graph *graph, int left, int right) {
  return left == right ? truth(graph, left)
                       : nf_binary(graph, NF_GATE, truth(graph, left), truth(graph, right));
}

int nf_choose(nf_graph *graph, int condition, int then, int otherwise) {
  return nf_binary(graph, NF_ADD, nf_binary(graph, NF_GATE, truth(graph, condition), then),
                   nf_binary(graph, NF_GATE, nf_not(graph, condition), otherwise));
}

int nf_row_local_part(nf_graph *graph, int condition) {
  nf_node node = graph->nodes[condition];
  if (node.operation == NF_GATE && is_condition(graph, condition)) {
    int left = nf_row_local_part(graph, node.left);
    int right = nf_row_local_part(graph, node.right);
    return left == NF_ONE ? right : right == NF_ONE ? left : nf_both(graph, left, right);
  }
  bool *reached = calloc((size_t)graph->count, sizeof *reached);
  bool local = reached;
  if (reached) nf_graph_mark(graph, condition, true, reached);
  for (int n = 0; local && n <= condition; n++)
    local = !reached[n] || !nf_reads_other_rows(graph->nodes[n].operation);
  graph->arena->failed |= !reached;
  free(reached);
  return local ? condition : NF_ONE;
}
