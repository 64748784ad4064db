#include "formula/derive.h"

#include <stdlib.h>

#include "formula/aggregate.h"
#include "formula/nesting.h"

static int derive(nf_graph *graph, int id, int by);

static int times(nf_graph *graph, int left, int right) {
  return nf_binary(graph, NF_MULTIPLY, left, right);
}
static int plus(nf_graph *graph, int left, int right) {
  return nf_binary(graph, NF_ADD, left, right);
}

/* The moving sums and own() values that stand directly in the operand, ended by NF_NO_NODE. The
 * caller frees them. NULL if memory ran out. */
static int *crossings_in(nf_graph *graph, int operand) {
  bool *within = calloc((size_t)operand + 1, sizeof *within);
  int *found = within ? malloc(((size_t)operand + 2) * sizeof *found) : NULL;
  int count = 0;
  if (found) nf_graph_mark(graph, operand, false, within);
  for (int n = 0; found && n <= operand; n++) {
    if (within[n] && graph->nodes[n].moving && nf_crosses_rows(graph->nodes[n].operation) &&
        graph->nodes[n].operation != NF_SHIFT)
      found[count++] = n;
  }
  if (found) found[count] = NF_NO_NODE;
  graph->arena->failed |= !found;
  free(within);
  return found;
}

static int direct(nf_graph *graph, int operand, int by) {
  return nf_partial(graph, operand, nf_leaf(graph, NF_DECISION, NF_FIRST_OWN - by));
}

static int through(nf_graph *graph, int kernel, int weight, int operand, int by);

static int through_inner(nf_graph *graph, int kernel, int b, int sum, int by);

/* Σ_j K_ij b_j Σ_k V_jk c_k ∂operand_k/∂x_i, where the kernels K and V cross. A third sum costs no
 * more only if it merges with V, so where neither is known to cover the other, V is taken to. */
static int through_two(nf_graph *graph, int kernel, int b, int inner, int c, int operand, int by) {
  int back = nf_reversed(inner);
  int both =
      ((kernel | back) & NF_GROUP_BITS) + (kernel & ~NF_GROUP_BITS) + (back & ~NF_GROUP_BITS);
  int total = times(graph, nf_sum(graph, both, b), times(graph, c, direct(graph, operand, by)));
  int *deeper = crossings_in(graph, operand);
  for (const int *next = deeper; next && *next != NF_NO_NODE && nf_graph_ok(graph); next++) {
    nf_node third = graph->nodes[*next];
    int weight = times(graph, c, nf_partial(graph, operand, *next));
    int part = NF_ZERO;
    if (nf_covers(graph, third.index, inner)) {
      part = through_inner(graph, kernel, times(graph, b, nf_sum(graph, inner, weight)), *next, by);
    } else if (nf_covers(graph, inner, third.index) ||
               nf_assume_nested(graph, inner, third.index)) {
      part = through_two(graph, kernel, b, inner, nf_sum(graph, nf_reversed(third.index), weight),
                         third.left, by);
    } else {
      graph->too_nested = true;
    }
    total = plus(graph, total, part);
  }
  free(deeper);
  return total;
}

/* Σ_j K_ij b_j ∂S_j/∂x_i, for the sum S = Σ_k V_jk u_k. */
static int through_inner(nf_graph *graph, int kernel, int b, int sum, int by) {
  nf_node inner = graph->nodes[sum];
  if (nf_covers(graph, inner.index, kernel))
    return times(graph, nf_sum(graph, kernel, b), derive(graph, sum, by));
  if (nf_covers(graph, kernel, inner.index))
    return through(graph, kernel, nf_sum(graph, nf_reversed(inner.index), b), inner.left, by);
  return through_two(graph, kernel, b, inner.index, NF_ONE, inner.left, by);
}

/* Σ_j K_ij weight_j ∂operand_j/∂x_i */
static int through(nf_graph *graph, int kernel, int weight, int operand, int by) {
  int total = nf_has_links(kernel) ? NF_ZERO : times(graph, weight, direct(graph, operand, by));
  int *sums = crossings_in(graph, operand);
  for (const int *sum = sums; sum && *sum != NF_NO_NODE && nf_graph_ok(graph); sum++) {
    total = plus(graph, total,
                 through_inner(graph, kernel,
                               times(graph, weight, nf_partial(graph, operand, *sum)), *sum, by));
  }
  free(sums);
  return total;
}

static int through_pairs(nf_graph *graph, nf_node pairs, int by) {
  int total = NF_ZERO;
  int *found = crossings_in(graph, pairs.left);
  for (const int *next = found; next && *next != NF_NO_NODE; next++) {
    nf_node inner = graph->nodes[*next];
    graph->too_nested |= inner.operation != NF_OWN && !nf_covers(graph, inner.index, pairs.index);
    int effect = nf_aggregate(graph, pairs.index, nf_partial(graph, pairs.left, *next), true);
    total = plus(
        graph, total,
        times(graph, effect, derive(graph, inner.operation == NF_OWN ? inner.left : *next, by)));
  }
  free(found);
  return total;
}

/* change × slope, where an infinite slope is harmless in a row whose operand does not change: that
 * of sqrt(k·w) at w = 0. A decision that stands on such a point does change. */
static int times_steep(nf_graph *graph, int operand, int change, int slope) {
  return nf_binary(graph, graph->nodes[operand].moving ? NF_MULTIPLY : NF_GATE, change, slope);
}

static int chain_rule(nf_graph *graph, int id, int left_change, int right_change) {
  nf_node node = graph->nodes[id];
  switch (node.operation) {
    case NF_LOG: return nf_binary(graph, NF_DIVIDE, left_change, node.left);
    case NF_EXP: return times(graph, left_change, id);
    case NF_SOFTPLUS:
      return times(graph, left_change,
                   nf_unary(graph, NF_EXP, nf_binary(graph, NF_SUBTRACT, node.left, id)));
    case NF_SQRT:
      return times_steep(graph, node.left, left_change,
                         nf_binary(graph, NF_DIVIDE, NF_ONE, plus(graph, id, id)));
    case NF_INVERSE:
      return times(graph, left_change, nf_unary(graph, NF_NEGATE, times(graph, id, id)));
    case NF_MULTIPLY:
      return plus(graph, times(graph, left_change, node.right),
                  times(graph, node.left, right_change));
    case NF_GATE:
      return plus(graph, nf_binary(graph, NF_GATE, left_change, node.right),
                  nf_binary(graph, NF_GATE, node.left, right_change));
    case NF_DIVIDE: /* a divisor that overflows leaves 0, and no slope */
      return nf_binary(
          graph, NF_DIVIDE,
          nf_binary(graph, NF_SUBTRACT, left_change, nf_binary(graph, NF_GATE, id, right_change)),
          node.right);
    case NF_POWER: {
      int lowered =
          nf_binary(graph, NF_POWER, node.left, nf_binary(graph, NF_SUBTRACT, node.right, NF_ONE));
      int by_base = times_steep(graph, node.left, left_change, times(graph, node.right, lowered));
      return plus(graph, by_base,
                  times(graph, nf_binary(graph, NF_GATE, id, nf_unary(graph, NF_LOG, node.left)),
                        right_change));
    }
    case NF_RAMP:
      return times(graph, left_change, nf_binary(graph, NF_RAMP_SLOPE, node.left, node.right));
    case NF_SIZE:
    case NF_FLOOR:
    case NF_ABOVE:
    case NF_EQUAL:
    case NF_RAMP_SLOPE: return NF_ZERO;
    default: return nf_rebuild(graph, node, left_change, right_change);
  }
}

static int differentiate(nf_graph *graph, int id, int by, bool everywhere) {
  nf_node node = graph->nodes[id];
  if (node.left == NF_NO_NODE) {
    if (by == NF_TANGENT || by == NF_SHOCK_TANGENT) return nf_leaf(graph, NF_DIRECTION, node.index);
    return node.operation == NF_DECISION && by == NF_FIRST_OWN - node.index ? NF_ONE : NF_ZERO;
  }
  if (node.operation == NF_SHIFT) return NF_ZERO;
  if (nf_crosses_rows(node.operation) && !everywhere) {
    if (by > NF_FIRST_OWN) return NF_ZERO;
    return node.operation == NF_SUM ? through(graph, node.index, NF_ONE, node.left, by)
                                    : through_pairs(graph, node, by);
  }
  int left = derive(graph, node.left, by);
  int right = node.right == NF_NO_NODE ? NF_ZERO : derive(graph, node.right, by);
  return left == NF_ZERO && right == NF_ZERO ? NF_ZERO : chain_rule(graph, id, left, right);
}

static int derive(nf_graph *graph, int id, int by) {
  nf_node node = graph->nodes[id];
  bool by_parameter = by >= 0 && graph->nodes[by].operation == NF_PARAMETER;
  if (id == by) return NF_ONE;
  if (id < by || !(by_parameter             ? node.parametric
                   : by == NF_SHOCK_TANGENT ? node.shocked
                                            : node.moving))
    return NF_ZERO;
  int known = nf_recall(graph, id, by);
  if (known != NF_NO_NODE) return known;
  return nf_remember(
      graph, id, by,
      differentiate(graph, id, by, by_parameter || by == NF_TANGENT || by == NF_SHOCK_TANGENT));
}

int nf_partial(nf_graph *graph, int root, int variable) {
  return derive(graph, root, variable);
}
int nf_own_derivative(nf_graph *graph, int root, int decision) {
  return derive(graph, root, NF_FIRST_OWN - decision);
}
int nf_tangent(nf_graph *graph, int root, bool of_shocks) {
  return derive(graph, root, of_shocks ? NF_SHOCK_TANGENT : NF_TANGENT);
}
