#include "formula/exponential.h"

/* Nodes are shared, so a search without a limit could take exponential time. */
enum { DEEPEST = 6 };

static bool is_exponential(const nf_graph *graph, int id, int depth) {
  const nf_node *node = &graph->nodes[id];
  switch (depth < DEEPEST ? node->operation : NF_CONSTANT) {
    case NF_EXP: return true;
    case NF_NEGATE: return is_exponential(graph, node->left, depth + 1);
    case NF_ADD:
    case NF_SUBTRACT:
    case NF_MULTIPLY:
      return is_exponential(graph, node->left, depth + 1) ||
             is_exponential(graph, node->right, depth + 1);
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
  return is_positive(graph, id, 0) && is_exponential(graph, id, 0);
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
  if (!is_exponential(graph, id, depth))
    return nf_binary(graph, NF_MULTIPLY, id,
                     nf_unary(graph, NF_EXP, nf_unary(graph, NF_NEGATE, shift)));
  if (node.operation == NF_EXP)
    return nf_unary(graph, NF_EXP, nf_binary(graph, NF_SUBTRACT, node.left, shift));
  if (node.operation == NF_NEGATE)
    return nf_unary(graph, NF_NEGATE, shifted(graph, node.left, shift, depth + 1));
  bool sum = node.operation != NF_MULTIPLY;
  bool in_left = is_exponential(graph, node.left, depth + 1);
  int left = sum || in_left ? shifted(graph, node.left, shift, depth + 1) : node.left;
  int right = sum || !in_left ? shifted(graph, node.right, shift, depth + 1) : node.right;
  return nf_binary(graph, node.operation, left, right);
}

int nf_ratio(nf_graph *graph, int numerator, int denominator) {
  return may_overflow(graph, denominator) ? shifted(graph, numerator, log_of(graph, denominator), 0)
                                          : nf_binary(graph, NF_DIVIDE, numerator, denominator);
}

int nf_logarithm(nf_graph *graph, int operand) {
  return may_overflow(graph, operand) ? log_of(graph, operand) : nf_unary(graph, NF_LOG, operand);
}

int nf_power(nf_graph *graph, int base, int exponent) {
  return may_overflow(graph, base)
             ? nf_unary(graph, NF_EXP, nf_binary(graph, NF_MULTIPLY, exponent, log_of(graph, base)))
             : nf_binary(graph, NF_POWER, base, exponent);
}
