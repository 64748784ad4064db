#include "formula/aggregate.h"

#include <stdlib.h>

enum { MOST_TERMS = 1024, MOST_VISITS = 50000 };

/* e(i, j) = Σ own(i) × row(j). Each operand's terms are built on top of the stack. */
typedef struct {
  nf_graph *graph;
  int count, visits;
  struct term {
    int own, row;
  } terms[MOST_TERMS];
} expansion;

static bool push(expansion *e, int own, int row) {
  if (e->count < MOST_TERMS) e->terms[e->count] = (struct term){own, row};
  return e->count++ < MOST_TERMS;
}

/* Joins each term of first..middle−1 with each of the later ones, in their place. */
static bool cross(expansion *e, nf_operation operation, int first, int middle) {
  int end = e->count;
  for (int a = first; a < middle; a++) {
    for (int b = middle; b < end; b++) {
      if (!push(e, nf_binary(e->graph, operation, e->terms[a].own, e->terms[b].own),
                nf_binary(e->graph, operation, e->terms[a].row, e->terms[b].row)))
        return false;
    }
  }
  for (int i = end; i < e->count; i++) e->terms[first + i - end] = e->terms[i];
  e->count -= end - first;
  return true;
}

static bool expand(expansion *e, int id) {
  nf_node node = e->graph->nodes[id];
  if (!node.paired) return push(e, NF_ONE, id);
  if (node.operation == NF_OWN) return push(e, node.left, NF_ONE);
  int first = e->count;
  if (++e->visits > MOST_VISITS || !expand(e, node.left)) return false;
  int middle = node.right == NF_NO_NODE ? first : e->count;
  if (node.right != NF_NO_NODE && !expand(e, node.right)) return false;
  switch (node.operation) {
    case NF_ADD: return true;
    case NF_SUBTRACT:
    case NF_NEGATE:
      for (int i = middle; i < e->count; i++)
        e->terms[i].own = nf_unary(e->graph, NF_NEGATE, e->terms[i].own);
      return true;
    case NF_PICK:
      for (int i = first; i < e->count; i++)
        e->terms[i].row = nf_pick(e->graph, e->terms[i].row, node.index);
      return true;
    case NF_MULTIPLY: return cross(e, NF_MULTIPLY, first, middle);
    case NF_DIVIDE: return e->count == middle + 1 && cross(e, NF_DIVIDE, first, middle);
    case NF_GATE: return middle == first + 1 && cross(e, NF_GATE, first, middle);
    default: return false;
  }
}

/* Σ own × (the sum of row), or NF_NO_NODE if the operand has no such terms. */
static int sum_apart(nf_graph *graph, int kernel, int operand, bool others, bool nested) {
  expansion *e = malloc(sizeof *e);
  graph->arena->failed |= !e;
  if (!e) return NF_ZERO;
  e->graph = graph;
  e->count = e->visits = 0;
  int total = expand(e, operand) ? NF_ZERO : NF_NO_NODE;
  for (const struct term *term = e->terms;
       total != NF_NO_NODE && term && term < e->terms + e->count; term++) {
    int sum = nf_sum(graph, kernel, term->row);
    if (others && !nf_has_links(kernel)) sum = nf_binary(graph, NF_SUBTRACT, sum, term->row);
    total = nf_binary(graph, NF_ADD, total,
                      nf_binary(graph, NF_MULTIPLY,
                                nested ? nf_unary(graph, NF_OWN, term->own) : term->own, sum));
  }
  free(e);
  return total;
}

/* e(i, i) */
static int strip_own(nf_graph *graph, int id) {
  if (id == NF_NO_NODE || !graph->nodes[id].paired) return id;
  nf_node node = graph->nodes[id];
  if (node.operation == NF_OWN) return node.left;
  int known = nf_recall(graph, id, NF_STRIP_OWN);
  if (known != NF_NO_NODE) return known;
  int left = strip_own(graph, node.left);
  return nf_remember(graph, id, NF_STRIP_OWN,
                     nf_rebuild(graph, node, left, strip_own(graph, node.right)));
}

int nf_aggregate(nf_graph *graph, int kernel, int operand, bool others) {
  int total = sum_apart(graph, kernel, operand, others, false);
  if (total != NF_NO_NODE) return total;
  total = nf_raw_pairs(graph, kernel, operand);
  return others || nf_has_links(kernel)
             ? total
             : nf_binary(graph, NF_ADD, total, strip_own(graph, operand));
}

int nf_nested_aggregate(nf_graph *graph, int kernel, int operand, bool others) {
  int total = sum_apart(graph, kernel, operand, others, true);
  if (total != NF_NO_NODE || kernel != 0) return total;
  total = nf_unary(graph, NF_OWN, nf_aggregate(graph, kernel, operand, false));
  return others ? nf_binary(graph, NF_SUBTRACT, total, operand) : total;
}

int nf_rebuild(nf_graph *graph, nf_node node, int left, int right) {
  switch (node.operation) {
    case NF_SUM: return nf_sum(graph, node.index, left);
    case NF_SHIFT: return nf_shift(graph, node.index, left, right);
    case NF_PAIRS: return nf_aggregate(graph, node.index, left, true);
    case NF_PICK: return nf_pick(graph, left, node.index);
    default:
      return node.right == NF_NO_NODE ? nf_unary(graph, node.operation, left)
                                      : nf_binary(graph, node.operation, left, right);
  }
}
