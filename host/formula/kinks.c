#include "formula/kinks.h"

#include "formula/aggregate.h"
#include "formula/logic.h"
#include "formula/rewrite.h"

static int scaled(nf_graph *graph, int error, int slope) {
  return nf_binary(graph, NF_GATE, error, nf_unary(graph, NF_SIZE, slope));
}

static int propagate(nf_graph *graph, int id) {
  if (id == NF_NO_NODE) return NF_ZERO;
  nf_node node = graph->nodes[id];
  if (node.operation == NF_COLUMN || node.operation == NF_OBSERVED)
    return nf_leaf(graph, NF_ROUNDING, node.index);
  if (node.left == NF_NO_NODE) return NF_ZERO;
  int error = nf_recall(graph, id, NF_ROUNDING_ERROR);
  if (error != NF_NO_NODE) return error;
  int left = propagate(graph, node.left);
  int right = propagate(graph, node.right);
  int over_left = nf_unary(graph, NF_INVERSE, node.left);
  switch (node.operation) {
    case NF_SUM:
    case NF_PAIRS:
    case NF_OWN:
    case NF_PICK: left = nf_rebuild(graph, node, left, NF_NO_NODE); break;
    case NF_MULTIPLY:
    case NF_GATE:
      left = scaled(graph, left, node.right);
      right = scaled(graph, right, node.left);
      break;
    case NF_DIVIDE:
      left = scaled(graph, left, nf_unary(graph, NF_INVERSE, node.right));
      right = scaled(graph, right, nf_binary(graph, NF_DIVIDE, id, node.right));
      break;
    case NF_LOG: left = scaled(graph, left, over_left); break;
    case NF_EXP: left = scaled(graph, left, id); break;
    case NF_INVERSE:
    case NF_SQRT:
    case NF_POWER:
      left = scaled(graph, left, nf_binary(graph, NF_MULTIPLY, id, over_left));
      left = node.operation == NF_POWER ? scaled(graph, left, node.right) : left;
      right = NF_ZERO;
      break;
    case NF_SHIFT:
    case NF_FLOOR:
    case NF_ABOVE:
    case NF_EQUAL:
    case NF_RAMP: left = right = NF_ZERO; break;
    default: break;
  }
  return nf_remember(graph, id, NF_ROUNDING_ERROR, nf_binary(graph, NF_ADD, left, right));
}

int nf_rounding_error(nf_graph *graph, int root) {
  return propagate(graph, nf_observed(graph, root));
}

int nf_one_sided(nf_graph *graph, int root) {
  if (root == NF_NO_NODE || !graph->nodes[root].moving) return root;
  nf_node node = graph->nodes[root];
  if (node.left == NF_NO_NODE) return nf_observed(graph, root);
  int answer = nf_recall(graph, root, NF_ONE_SIDED);
  if (answer != NF_NO_NODE) return answer;
  if (node.operation == NF_RAMP) {
    int seen = nf_observed(graph, node.left);
    int off = nf_greater(graph, nf_unary(graph, NF_SIZE, seen), nf_rounding_error(graph, seen));
    int move = nf_binary(graph, NF_SUBTRACT, node.left, seen);
    answer = nf_binary(graph, NF_RAMP, nf_choose(graph, off, seen, move), NF_ONE);
  } else {
    int left = nf_one_sided(graph, node.left);
    answer = nf_rebuild(graph, node, left, nf_one_sided(graph, node.right));
  }
  return nf_remember(graph, root, NF_ONE_SIDED, answer);
}
