#include "formula/exponential.h"

#include "formula/aggregate.h"

/* Nodes are shared, so a search without a limit could take exponential time. */
enum { DEEPEST = 6 };

/* A sum counts where `shift`, which may be NF_NO_NODE, is the same in all of its terms. */
static bool is_exponential(const nf_graph *graph, int id, int shift, int depth) {
  const nf_node *node = &graph->nodes[id];
  switch (depth < DEEPEST ? node->operation : NF_CONSTANT) {
    case NF_EXP: return true;
    case NF_SUM:
      return shift != NF_NO_NODE && graph->nodes[shift].operation == NF_SHIFT &&
             (graph->nodes[shift].index & ~node->index) == 0 &&
             is_exponential(graph, node->left, shift, depth + 1);
    case NF_DIVIDE:
    case NF_NEGATE: return is_exponential(graph, node->left, shift, depth + 1);
    case NF_ADD:
    case NF_SUBTRACT:
    case NF_MULTIPLY:
      return is_exponential(graph, node->left, shift, depth + 1) ||
             is_exponential(graph, node->right, shift, depth + 1);
    default: return false;
  }
}

static bool is_positive(const nf_graph *graph, int id, int depth) {
  const nf_node *node = &graph->nodes[id];
  if (node->operation == NF_CONSTANT) return node->value > 0;
  return node->operation == NF_EXP ||
         (depth < DEEPEST && (node->operation == NF_ADD || node->operation == NF_MULTIPLY) &&
          is_positive(graph, node->left, depth + 1) && is_positive(graph, node->right, depth + 1));
}

static bool may_overflow(const nf_graph *graph, int id) {
  return is_positive(graph, id, 0) && is_exponential(graph, id, NF_NO_NODE, 0);
}

/* Of a positive node. A constant comes out in front of the softplus. */
static int log_of(nf_graph *graph, int id) {
  nf_node node = graph->nodes[id];
  if (node.operation == NF_CONSTANT) return nf_unary(graph, NF_LOG, id);
  if (node.operation == NF_EXP) return node.left;
  bool swapped = graph->nodes[node.right].operation == NF_CONSTANT;
  int first = log_of(graph, swapped ? node.right : node.left);
  int second = log_of(graph, swapped ? node.left : node.right);
  if (node.operation == NF_ADD)
    second = nf_unary(graph, NF_SOFTPLUS, nf_binary(graph, NF_SUBTRACT, second, first));
  return nf_binary(graph, NF_ADD, first, second);
}

/* The node times exp(−shift), with the shift inside its own exponentials. */
static int shifted(nf_graph *graph, int id, int shift, int depth) {
  nf_node node = graph->nodes[id];
  if (!is_exponential(graph, id, shift, depth))
    return nf_binary(graph, NF_MULTIPLY, id,
                     nf_unary(graph, NF_EXP, nf_unary(graph, NF_NEGATE, shift)));
  if (node.operation == NF_EXP)
    return nf_unary(graph, NF_EXP, nf_binary(graph, NF_SUBTRACT, node.left, shift));
  if (node.right == NF_NO_NODE)
    return nf_rebuild(graph, node, shifted(graph, node.left, shift, depth + 1), NF_NO_NODE);
  bool sum = node.operation == NF_ADD || node.operation == NF_SUBTRACT;
  bool in_left = is_exponential(graph, node.left, shift, depth + 1);
  int left = sum || in_left ? shifted(graph, node.left, shift, depth + 1) : node.left;
  int right = sum || !in_left ? shifted(graph, node.right, shift, depth + 1) : node.right;
  return nf_binary(graph, node.operation, left, right);
}

/* The shift that keeps a sum(exp()) in the node finite, or NF_NO_NODE if it has none. Beside a term
 * that is no exponential, as in 1 + sum(exp(v)), it is at least 0. */
static int shift_for(nf_graph *graph, int id, int least, int depth) {
  nf_node node = graph->nodes[id];
  if (depth + 1 >= DEEPEST || node.paired) return NF_NO_NODE;
  if (node.operation == NF_SUM)
    return graph->nodes[node.left].operation == NF_EXP && !nf_has_links(node.index)
               ? nf_shift(graph, node.index, graph->nodes[node.left].left, least)
               : NF_NO_NODE;
  bool adds = node.operation == NF_ADD || node.operation == NF_SUBTRACT;
  int shift = NF_NO_NODE;
  int sides = adds || node.operation == NF_MULTIPLY ? 2 : node.operation == NF_DIVIDE;
  for (int side = 0; side < sides && shift == NF_NO_NODE; side++) {
    bool floored = adds && !is_exponential(graph, side ? node.left : node.right, NF_NO_NODE, 0);
    shift = shift_for(graph, side ? node.right : node.left, floored ? NF_ZERO : least, depth + 1);
  }
  return shift;
}

int nf_ratio(nf_graph *graph, int numerator, int denominator) {
  if (may_overflow(graph, denominator))
    return shifted(graph, numerator, log_of(graph, denominator), 0);
  int shift = shift_for(graph, denominator, NF_NO_NODE, 0);
  if (shift != NF_NO_NODE) {
    numerator = shifted(graph, numerator, shift, 0);
    denominator = shifted(graph, denominator, shift, 0);
  }
  return nf_binary(graph, NF_DIVIDE, numerator, denominator);
}

int nf_logarithm(nf_graph *graph, int operand) {
  if (may_overflow(graph, operand)) return log_of(graph, operand);
  int shift = shift_for(graph, operand, NF_NO_NODE, 0);
  return shift == NF_NO_NODE
             ? nf_unary(graph, NF_LOG, operand)
             : nf_binary(graph, NF_ADD, shift,
                         nf_unary(graph, NF_LOG, shifted(graph, operand, shift, 0)));
}

int nf_power(nf_graph *graph, int base, int exponent) {
  bool is_positive_sum =
      graph->nodes[base].operation == NF_SUM && shift_for(graph, base, NF_NO_NODE, 0) != NF_NO_NODE;
  return is_positive_sum || may_overflow(graph, base)
             ? nf_unary(graph, NF_EXP,
                        nf_binary(graph, NF_MULTIPLY, exponent, nf_logarithm(graph, base)))
             : nf_binary(graph, NF_POWER, base, exponent);
}
