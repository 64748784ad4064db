#include "formula/rewrite.h"

#include "formula/aggregate.h"

/* How large a node's terms are when the decisions have their typical sizes. */
static int magnitude(nf_graph *graph, int id) {
  nf_node node = graph->nodes[id];
  if (!node.moving) return nf_unary(graph, NF_SIZE, id);
  if (node.operation == NF_DECISION) return nf_leaf(graph, NF_TYPICAL_SIZE, node.index);
  int size = nf_recall(graph, id, NF_MAGNITUDE);
  if (size != NF_NO_NODE) return size;
  int left = magnitude(graph, node.left);
  int right = node.right == NF_NO_NODE ? NF_NO_NODE : magnitude(graph, node.right);
  switch (node.operation) {
    case NF_NEGATE: size = left; break;
    case NF_SUBTRACT: size = nf_binary(graph, NF_ADD, left, right); break;
    case NF_POWER:
      size =
          graph->nodes[node.right].moving ? NF_ONE : nf_binary(graph, NF_POWER, left, node.right);
      break;
    case NF_LOG:
    case NF_EXP:
    case NF_SOFTPLUS:
    case NF_ABOVE:
    case NF_EQUAL: size = NF_ONE; break;
    default: size = nf_rebuild(graph, node, left, right); break;
  }
  return nf_remember(graph, id, NF_MAGNITUDE, size);
}

static int rewrite(nf_graph *graph, int id, int kind) {
  if (id == NF_NO_NODE) return id;
  nf_node node = graph->nodes[id];
  bool of_parameters = kind == NF_DROP_PARAMETERS || kind == NF_OWN_PARAMETERS;
  if (!(of_parameters ? node.parametric : node.moving) ||
      (kind == NF_OWN_PARAMETERS && nf_crosses_rows(node.operation)))
    return id;
  if (node.left == NF_NO_NODE) {
    if (kind == NF_OWN_PARAMETERS)
      return graph->shared[node.index] ? id : nf_unary(graph, NF_OWN, id);
    return kind == NF_DROP_PARAMETERS ? NF_ZERO
           : kind == NF_OBSERVE       ? nf_leaf(graph, NF_OBSERVED, node.index)
                                      : id;
  }
  int answer = nf_recall(graph, id, kind);
  if (answer != NF_NO_NODE) return answer;
  int left = rewrite(graph, node.left, kind);
  int right = rewrite(graph, node.right, kind);
  if (kind == NF_SOFTEN && node.operation == NF_ABOVE) {
    answer = nf_binary(graph, NF_RAMP, left, magnitude(graph, node.left));
  } else {
    answer = left == node.left && right == node.right ? id : nf_rebuild(graph, node, left, right);
  }
  return nf_remember(graph, id, kind, answer);
}

int nf_with_moved_column(nf_graph *graph, int root, int column) {
  if (root == NF_NO_NODE) return root;
  nf_node node = graph->nodes[root];
  if (node.operation == NF_COLUMN && node.index == column) {
    int unit = nf_binary(graph, NF_ADD, nf_unary(graph, NF_SIZE, root),
                         nf_binary(graph, NF_EQUAL, root, NF_ZERO));
    int move = nf_binary(graph, NF_MULTIPLY, unit, nf_leaf(graph, NF_SHOCK, 0));
    return nf_binary(graph, NF_ADD, root, move);
  }
  if (node.left == NF_NO_NODE) return root;
  int known = nf_recall(graph, root, NF_FIRST_MOVED - column);
  if (known != NF_NO_NODE) return known;
  int left = nf_with_moved_column(graph, node.left, column);
  int right = nf_with_moved_column(graph, node.right, column);
  bool same = left == node.left && right == node.right;
  return nf_remember(graph, root, NF_FIRST_MOVED - column,
                     same ? root : nf_rebuild(graph, node, left, right));
}

int nf_without_parameters(nf_graph *graph, int root) {
  return rewrite(graph, root, NF_DROP_PARAMETERS);
}
int nf_observed(nf_graph *graph, int root) {
  return rewrite(graph, root, NF_OBSERVE);
}
int nf_with_own_parameters(nf_graph *graph, int root) {
  return rewrite(graph, root, NF_OWN_PARAMETERS);
}
int nf_soften(nf_graph *graph, int root) {
  return rewrite(graph, root, NF_SOFTEN);
}
