#include "formula/graph.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"

static size_t slot_of(const nf_graph *graph, const nf_node *node) {
  uint64_t hash = 0;
  memcpy(&hash, &node->value, sizeof hash);
  const int parts[] = {(int)node->operation, node->left, node->right, node->index};
  for (size_t i = 0; i < 4; i++)
    hash = (hash ^ hash >> 29 ^ (uint32_t)parts[i]) * 0x9E3779B97F4A7C15U;
  size_t slot = (hash >> 32) % graph->slot_count;
  for (; graph->slots[slot]; slot = (slot + 1) % graph->slot_count) {
    const nf_node *other = &graph->nodes[graph->slots[slot] - 1];
    if (other->operation == node->operation && other->left == node->left &&
        other->right == node->right && other->index == node->index && other->value == node->value) {
      break;
    }
  }
  return slot;
}

static bool make_room(nf_graph *graph) {
  if (2 * (size_t)graph->count < graph->slot_count) return true;
  size_t slot_count = graph->slot_count ? 4 * graph->slot_count : 256;
  int *slots = NF_NEW(graph->arena, int, slot_count);
  if (!slots) return false;
  graph->slots = slots;
  graph->slot_count = slot_count;
  for (int n = 0; n < graph->count; n++) slots[slot_of(graph, &graph->nodes[n])] = n + 1;
  return true;
}

static int intern(nf_graph *graph, nf_node node) {
  if (!nf_graph_ok(graph) || !make_room(graph)) return NF_ZERO;
  size_t slot = slot_of(graph, &node);
  if (graph->slots[slot]) return graph->slots[slot] - 1;
  node.moving = node.operation == NF_DECISION;
  node.parametric = node.operation == NF_PARAMETER;
  node.holds = node.operation == NF_HELD;
  node.shocked = node.operation == NF_SHOCK;
  node.observes = node.operation == NF_OBSERVED;
  node.directed = node.operation == NF_DIRECTION;
  node.paired = node.operation == NF_OWN;
  node.of_rows = node.left == NF_NO_NODE
                     ? node.operation != NF_CONSTANT && !node.parametric && !node.holds
                     : nf_crosses_rows(node.operation) || node.operation == NF_PICK;
  const int operands[] = {node.left, node.right};
  for (size_t i = 0; i < 2 && operands[i] != NF_NO_NODE; i++) {
    const nf_node *operand = &graph->nodes[operands[i]];
    node.moving |= operand->moving;
    node.parametric |= operand->parametric;
    node.holds |= operand->holds;
    node.of_rows |= operand->of_rows;
    node.shocked |= operand->shocked;
    node.observes |= operand->observes;
    node.directed |= operand->directed;
    node.paired |= operand->paired && node.operation != NF_PAIRS;
    if (operand->height >= node.height) node.height = operand->height + 1;
  }
  graph->overflowed = node.height > NF_MAX_FORMULA_HEIGHT || graph->count >= NF_MAX_FORMULA_NODES;
  nf_node *nodes = nf_arena_grow(graph->arena, graph->nodes, (size_t)graph->count, sizeof node);
  if (!nodes || graph->overflowed) return NF_ZERO;
  graph->nodes = nodes;
  nodes[graph->count] = node;
  graph->slots[slot] = ++graph->count;
  return graph->count - 1;
}

bool nf_graph_start(nf_graph *graph, nf_arena *arena) {
  *graph = (nf_graph){.arena = arena};
  (void)nf_constant(graph, 0);
  (void)nf_constant(graph, 1);
  return nf_graph_ok(graph);
}

int nf_constant(nf_graph *graph, double value) {
  return intern(graph, (nf_node){.operation = NF_CONSTANT,
                                 .left = NF_NO_NODE,
                                 .right = NF_NO_NODE,
                                 .value = value == 0 ? 0 : value});
}

static int plain_node(nf_graph *graph, nf_operation operation, int left, int right, int index) {
  return intern(graph,
                (nf_node){.operation = operation, .left = left, .right = right, .index = index});
}

int nf_leaf(nf_graph *graph, nf_operation operation, int index) {
  return plain_node(graph, operation, NF_NO_NODE, NF_NO_NODE, index);
}

double nf_apply(nf_operation operation, double left, double right) {
  switch (operation) {
    case NF_NEGATE: return -left;
    case NF_LOG: return left > 0 ? log(left) : NAN;
    case NF_EXP: return exp(left);
    case NF_SQRT: return sqrt(left);
    case NF_SOFTPLUS: return (left > 0 ? left : 0) + log1p(exp(-fabs(left)));
    case NF_FLOOR: return floor(left);
    case NF_ADD: return left + right;
    case NF_SUBTRACT: return left - right;
    case NF_MULTIPLY: return left * right;
    case NF_DIVIDE: return right != 0 ? left / right : NAN;
    case NF_POWER:
      return isnan(left) || isnan(right) || (left == 0 && right < 0) ? NAN : pow(left, right);
    case NF_SIZE: return fabs(left);
    case NF_INVERSE: return left != 0 ? 1 / left : 0;
    case NF_ABOVE: return isnan(left) ? NAN : (double)(left > 0);
    case NF_EQUAL: return isnan(left) || isnan(right) ? NAN : (double)(left == right);
    case NF_GATE: return left != 0 ? left * right : 0;
    default: return NAN;
  }
}

static bool is_constant(const nf_graph *graph, int node) {
  return graph->nodes[node].operation == NF_CONSTANT;
}

static bool is_own(const nf_graph *graph, int node) {
  return graph->nodes[node].operation == NF_OWN;
}

int nf_unary(nf_graph *graph, nf_operation operation, int operand) {
  nf_node inner = graph->nodes[operand];
  if (inner.operation == NF_CONSTANT) {
    double value = operation == NF_OWN ? inner.value : nf_apply(operation, inner.value, 0);
    if (isfinite(value)) return nf_constant(graph, value);
  }
  if (inner.operation == NF_OWN)
    return nf_unary(graph, NF_OWN, nf_unary(graph, operation, inner.left));
  if (operation == NF_NEGATE && inner.operation == NF_NEGATE) return inner.left;
  return plain_node(graph, operation, operand, NF_NO_NODE, 0);
}

int nf_sum(nf_graph *graph, int kernel, int operand) {
  if (operand == NF_ZERO) return NF_ZERO;
  if (kernel == 0 && is_constant(graph, operand))
    return nf_binary(graph, NF_MULTIPLY, operand, nf_leaf(graph, NF_COUNT, 0));
  return plain_node(graph, NF_SUM, operand, NF_NO_NODE, kernel);
}

int nf_shift(nf_graph *graph, int kernel, int operand, int least) {
  return plain_node(graph, NF_SHIFT, operand, least, kernel);
}

int nf_raw_pairs(nf_graph *graph, int kernel, int operand) {
  return plain_node(graph, NF_PAIRS, operand, NF_NO_NODE, kernel);
}

int nf_pick(nf_graph *graph, int operand, int named_player) {
  return operand == NF_ZERO ? NF_ZERO
                            : plain_node(graph, NF_PICK, operand, NF_NO_NODE, named_player);
}

static int simplify(nf_graph *graph, nf_operation operation, int left, int right) {
  switch (operation) {
    case NF_ADD: return left == NF_ZERO ? right : NF_NO_NODE;
    case NF_SUBTRACT:
      if (left == right) return NF_ZERO;
      if (left == NF_ZERO) return nf_unary(graph, NF_NEGATE, right);
      return right == NF_ZERO ? left : NF_NO_NODE;
    case NF_MULTIPLY: return left == NF_ZERO ? NF_ZERO : left == NF_ONE ? right : NF_NO_NODE;
    case NF_DIVIDE:
      return (left == NF_ZERO && right != NF_ZERO) || right == NF_ONE ? left : NF_NO_NODE;
    case NF_GATE:
      if (left == NF_ZERO || right == NF_ZERO) return NF_ZERO;
      return is_constant(graph, left) || is_constant(graph, right)
                 ? nf_binary(graph, NF_MULTIPLY, left, right)
                 : NF_NO_NODE;
    default:
      if (operation != NF_POWER) return NF_NO_NODE;
      if (right == NF_ZERO) return NF_ONE;
      if (right == NF_ONE) return left;
      return is_constant(graph, right) && graph->nodes[right].value == 2
                 ? nf_binary(graph, NF_MULTIPLY, left, left)
                 : NF_NO_NODE;
  }
}

int nf_binary(nf_graph *graph, nf_operation operation, int left, int right) {
  if ((operation == NF_ADD || operation == NF_MULTIPLY) && left > right) {
    return nf_binary(graph, operation, right, left);
  }
  if (is_constant(graph, left) && is_constant(graph, right)) {
    double value = nf_apply(operation, graph->nodes[left].value, graph->nodes[right].value);
    if (isfinite(value)) return nf_constant(graph, value);
  }
  bool own[] = {is_own(graph, left), is_own(graph, right)};
  if ((own[0] || own[1]) && (own[0] || is_constant(graph, left)) &&
      (own[1] || is_constant(graph, right))) {
    return nf_unary(graph, NF_OWN,
                    nf_binary(graph, operation, own[0] ? graph->nodes[left].left : left,
                              own[1] ? graph->nodes[right].left : right));
  }
  int simpler = simplify(graph, operation, left, right);
  return simpler != NF_NO_NODE ? simpler : plain_node(graph, operation, left, right, 0);
}

int nf_others_mean(nf_graph *graph, int operand) {
  int others = nf_binary(graph, NF_SUBTRACT, nf_sum(graph, 0, operand), operand);
  return nf_binary(graph, NF_MULTIPLY, others, nf_leaf(graph, NF_PER_OTHER, 0));
}

void nf_graph_mark(const nf_graph *graph, int root, bool through_sums, bool *reached) {
  if (root == NF_NO_NODE || reached[root]) return;
  reached[root] = true;
  const nf_node *node = &graph->nodes[root];
  if (nf_crosses_rows(node->operation) && !through_sums) return;
  nf_graph_mark(graph, node->left, through_sums, reached);
  nf_graph_mark(graph, node->right, through_sums, reached);
}

static int *memo_slot(const nf_memo *memo, int node, int rewrite) {
  uint64_t hash = ((uint64_t)(uint32_t)node << 32 | (uint32_t)rewrite) * 0x9E3779B97F4A7C15U;
  size_t slot = (hash ^ hash >> 32) % memo->slots;
  while (memo->keys[3 * slot + 2] &&
         (memo->keys[3 * slot] != node || memo->keys[3 * slot + 1] != rewrite)) {
    slot = (slot + 1) % memo->slots;
  }
  return memo->keys + 3 * slot;
}

int nf_remember(nf_graph *graph, int node, int rewrite, int answer) {
  enum { MOST_REMEMBERED = 1 << 22 };
  nf_memo *memo = &graph->derived;
  graph->overflowed |= memo->count >= MOST_REMEMBERED;
  if (graph->overflowed) return answer;
  if (2 * memo->count >= memo->slots) {
    nf_memo larger = {.count = memo->count, .slots = memo->slots ? 2 * memo->slots : 1024};
    larger.keys = nf_arena_array(graph->arena, larger.slots, 3, sizeof(int));
    if (!larger.keys) return answer;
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
  return answer;
}

int nf_recall(const nf_graph *graph, int node, int rewrite) {
  if (!nf_graph_ok(graph)) return NF_ZERO;
  return (graph->derived.count ? memo_slot(&graph->derived, node, rewrite)[2] : 0) - 1;
}
