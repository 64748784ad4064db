#include "formula/derive.h"

#include <stdlib.h>

/* A rewrite is named by a number: a node for a partial derivative, or one of these. */
enum { DROP_PARAMETERS = -1, FIRST_OWN = -2 /* minus the decision */ };

static int *memo_slot(const nf_memo *memo, int node, int rewrite) {
  uint64_t hash = ((uint64_t)(uint32_t)node << 32 | (uint32_t)rewrite) * 0x9E3779B97F4A7C15U;
  size_t slot = (hash ^ hash >> 32) % memo->slots;
  while (memo->keys[3 * slot + 2] &&
         (memo->keys[3 * slot] != node || memo->keys[3 * slot + 1] != rewrite)) {
    slot = (slot + 1) % memo->slots;
  }
  return memo->keys + 3 * slot;
}

static void remember(nf_graph *graph, int node, int rewrite, int answer) {
  enum { MOST_REMEMBERED = 1 << 22 };
  nf_memo *memo = &graph->derived;
  graph->overflowed |= memo->count >= MOST_REMEMBERED;
  if (graph->overflowed) return;
  if (2 * memo->count >= memo->slots) {
    nf_memo larger = {.count = memo->count, .slots = memo->slots ? 2 * memo->slots : 1024};
    larger.keys = nf_arena_array(graph->arena, larger.slots, 3, sizeof(int));
    if (!larger.keys) return;
    for (size_t i = 0; i < 3 * memo->slots; i += 3) {
      int *moved = memo->keys[i + 2] ? memo_slot(&larger, memo->keys[i], memo->keys[i + 1]) : NULL;
      for (size_t j = 0; moved && j < 3; j++) moved[j] = memo->keys[i + j];
    }
    *memo = larger;
  }
  int *slot = memo_slot(memo, node, rewrite);
  slot[0] = node;
  slot[1] = rewrite;
  slot[2] = answer + 1;
  memo->count++;
}

static int rewrite_node(nf_graph *graph, int id, int rewrite);

static int times(nf_graph *graph, int left, int right) {
  return nf_binary(graph, NF_MULTIPLY, left, right);
}

/* D sum(e) = ∂e/∂x + Σ over the sums S within e of sum(∂e/∂S) · D S */
static int own_derivative_of_sum(nf_graph *graph, int operand, int rewrite) {
  int total = nf_partial(graph, operand, nf_leaf(graph, NF_DECISION, FIRST_OWN - rewrite));
  bool *within = calloc((size_t)operand + 1, sizeof *within);
  graph->arena->failed |= !within;
  if (!within) return NF_ZERO;
  nf_graph_mark(graph, operand, false, within);
  for (int inner = 0; inner <= operand; inner++) {
    if (!within[inner] || graph->nodes[inner].operation != NF_SUM) continue;
    int effect = nf_unary(graph, NF_SUM, nf_partial(graph, operand, inner));
    total =
        nf_binary(graph, NF_ADD, total, times(graph, effect, rewrite_node(graph, inner, rewrite)));
  }
  free(within);
  return total;
}

static int chain_rule(nf_graph *graph, int id, int left_change, int right_change) {
  nf_node node = graph->nodes[id];
  switch (node.operation) {
    case NF_PICK: return nf_pick(graph, left_change, node.index);
    case NF_SUM:
    case NF_NEGATE: return nf_unary(graph, node.operation, left_change);
    case NF_LOG: return nf_binary(graph, NF_DIVIDE, left_change, node.left);
    case NF_EXP: return times(graph, left_change, id);
    case NF_SQRT: return nf_binary(graph, NF_DIVIDE, left_change, nf_binary(graph, NF_ADD, id, id));
    case NF_MULTIPLY:
      return nf_binary(graph, NF_ADD, times(graph, left_change, node.right),
                       times(graph, node.left, right_change));
    case NF_DIVIDE:
      return nf_binary(graph, NF_DIVIDE,
                       nf_binary(graph, NF_SUBTRACT, left_change, times(graph, id, right_change)),
                       node.right);
    case NF_POWER: {
      int lowered =
          nf_binary(graph, NF_POWER, node.left, nf_binary(graph, NF_SUBTRACT, node.right, NF_ONE));
      int by_base = times(graph, times(graph, node.right, lowered), left_change);
      int by_exponent =
          times(graph, times(graph, id, nf_unary(graph, NF_LOG, node.left)), right_change);
      return nf_binary(graph, NF_ADD, by_base, by_exponent);
    }
    default: return nf_binary(graph, node.operation, left_change, right_change);
  }
}

static int drop_parameters(nf_graph *graph, nf_node node) {
  if (node.operation == NF_PARAMETER) return NF_ZERO;
  int left = rewrite_node(graph, node.left, DROP_PARAMETERS);
  if (node.operation == NF_PICK) return nf_pick(graph, left, node.index);
  if (node.right == NF_NO_NODE) return nf_unary(graph, node.operation, left);
  return nf_binary(graph, node.operation, left, rewrite_node(graph, node.right, DROP_PARAMETERS));
}

static int differentiate(nf_graph *graph, int id, int rewrite, bool by_parameter) {
  nf_node node = graph->nodes[id];
  if (node.left == NF_NO_NODE) {
    return node.operation == NF_DECISION && rewrite == FIRST_OWN - node.index ? NF_ONE : NF_ZERO;
  }
  if (node.operation == NF_SUM && !by_parameter) {
    return rewrite <= FIRST_OWN ? own_derivative_of_sum(graph, node.left, rewrite) : NF_ZERO;
  }
  int left = rewrite_node(graph, node.left, rewrite);
  int right = node.right == NF_NO_NODE ? NF_ZERO : rewrite_node(graph, node.right, rewrite);
  return left == NF_ZERO && right == NF_ZERO ? NF_ZERO : chain_rule(graph, id, left, right);
}

static int rewrite_node(nf_graph *graph, int id, int rewrite) {
  nf_node node = graph->nodes[id];
  bool by_parameter = rewrite >= 0 && graph->nodes[rewrite].operation == NF_PARAMETER;
  if (id == rewrite) return NF_ONE;
  if (rewrite == DROP_PARAMETERS && !node.parametric) return id;
  if (rewrite != DROP_PARAMETERS &&
      (id < rewrite || !(by_parameter ? node.parametric : node.moving))) {
    return NF_ZERO;
  }
  if (!nf_graph_ok(graph)) return NF_ZERO;
  int known = graph->derived.count ? memo_slot(&graph->derived, id, rewrite)[2] : 0;
  if (known) return known - 1;
  int answer = rewrite == DROP_PARAMETERS ? drop_parameters(graph, node)
                                          : differentiate(graph, id, rewrite, by_parameter);
  remember(graph, id, rewrite, answer);
  return answer;
}

int nf_partial(nf_graph *graph, int root, int variable) {
  return rewrite_node(graph, root, variable);
}

int nf_own_derivative(nf_graph *graph, int root, int decision) {
  return rewrite_node(graph, root, FIRST_OWN - decision);
}

int nf_without_parameters(nf_graph *graph, int root) {
  return rewrite_node(graph, root, DROP_PARAMETERS);
}
