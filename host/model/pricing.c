#include "model/pricing.h"

#include <stdlib.h>

#include "formula/derive.h"

static bool is_markup(nf_graph *graph, int factor, int other) {
  const nf_node *sales = &graph->nodes[other];
  if (!graph->nodes[factor].shocked || graph->nodes[factor].paired || !sales->moving ||
      sales->shocked || sales->operation == NF_DECISION)
    return false;
  return nf_tangent(graph, factor, true) != nf_leaf(graph, NF_DIRECTION, 0) &&
         nf_partial(graph, factor, nf_leaf(graph, NF_DECISION, 0)) == NF_ONE;
}

int nf_find_markup(nf_compiled_model *compiled, const nf_role *role) {
  nf_graph *graph = &compiled->graph;
  if (!nf_has_shock(compiled) || compiled->purpose.hypothetical) return NF_ZERO;
  bool *reached = NF_NEW(compiled->arena, bool, (size_t)role->utility + 1);
  if (reached) nf_graph_mark(graph, role->utility, true, reached);
  for (int n = 0; reached && n <= role->utility; n++) {
    nf_node node = graph->nodes[n];
    if (!reached[n] || node.operation != NF_MULTIPLY) continue;
    if (is_markup(graph, node.left, node.right)) return node.left;
    if (is_markup(graph, node.right, node.left)) return node.right;
  }
  return NF_ZERO;
}

/* The parameter ρ of a node 1 − ρ, or -1. */
static int complement_of(const nf_graph *graph, int id) {
  const nf_node *node = &graph->nodes[id];
  if (node->operation != NF_SUBTRACT || node->left != NF_ONE) return -1;
  node = &graph->nodes[node->right];
  return node->operation == NF_PARAMETER || node->operation == NF_HELD ? node->index : -1;
}

bool nf_find_nesting_parameters(const nf_compiled_model *compiled, nf_nest_level *levels) {
  const nf_graph *graph = &compiled->graph;
  bool *reached = calloc(2, (size_t)graph->count);
  if (!reached) return false;
  bool *in_exponent = reached + graph->count;
  bool grouped = false;
  for (size_t r = 0; r < compiled->role_count; r++)
    nf_graph_mark(graph, compiled->roles[r].utility, true, reached);
  for (int n = 0; n < graph->count; n++) {
    const nf_node *node = &graph->nodes[n];
    if (!reached[n] || !node->moving) continue;
    grouped |= node->operation == NF_SUM && (node->index & NF_GROUP_BITS);
    if (node->operation == NF_EXP || node->operation == NF_POWER)
      nf_graph_mark(graph, node->operation == NF_EXP ? node->left : node->right, false,
                    in_exponent);
  }
  for (int n = 0; grouped && n < graph->count; n++) {
    const nf_node *node = &graph->nodes[n];
    int id =
        in_exponent[n] && node->operation == NF_DIVIDE ? complement_of(graph, node->right) : -1;
    if (id >= 0 && levels[id] != NF_INNER_NEST)
      levels[id] = node->moving ? NF_INNER_NEST : NF_OUTER_NEST;
  }
  free(reached);
  return true;
}
