/* Formulas as one graph of shared nodes. A node's operands have lower ids than it has.
 *
 * Every aggregate is built from SUM over the round's rows: others_sum(e) is sum(e) − e. So a
 * round costs its players, not their square, and the graph is closed under differentiation. */
#ifndef NF_FORMULA_GRAPH_H
#define NF_FORMULA_GRAPH_H

#include <stdint.h>

#include "base/arena.h"

typedef enum {
  NF_CONSTANT,
  NF_COLUMN,    /* `index` is a column of the panel */
  NF_LAG,       /* that column in the player's previous row */
  NF_DECISION,  /* `index` is the decision */
  NF_PARAMETER, /* `index` is the parameter */
  NF_COUNT,
  NF_PER_OTHER, /* 1/(count − 1), or 0 for a player alone */
  NF_SUM,
  NF_PICK, /* the operand in the row of named player `index`, and 0 in the others */
  NF_NEGATE,
  NF_LOG,
  NF_EXP,
  NF_SQRT,
  NF_ADD,
  NF_SUBTRACT,
  NF_MULTIPLY,
  NF_DIVIDE,
  NF_POWER
} nf_operation;

/* Every graph starts with these two nodes. */
enum { NF_ZERO, NF_ONE, NF_NO_NODE = -1 };

typedef struct {
  nf_operation operation;
  int left, right, index;
  double value;
  int height;
  bool moving;     /* depends on a decision */
  bool parametric; /* depends on a parameter */
} nf_node;

typedef struct {
  int *keys; /* [slots][3]: two ints, then the value + 1, or 0 for a free slot */
  size_t count, slots;
} nf_memo;

/* Once `overflowed` is set or the arena fails, constructors return NF_ZERO; nf_graph_ok tells. */
typedef struct {
  nf_arena *arena;
  nf_node *nodes;
  int count;
  int *slots; /* hash table of node + 1 */
  size_t slot_count;
  nf_memo derived;
  bool overflowed;
} nf_graph;

bool nf_graph_start(nf_graph *graph, nf_arena *arena);
static inline bool nf_graph_ok(const nf_graph *graph) {
  return !graph->overflowed && !graph->arena->failed;
}

/* Constructors simplify, and return the existing node where there is an equal one. */
int nf_constant(nf_graph *graph, double value);
int nf_leaf(nf_graph *graph, nf_operation operation, int index);
int nf_unary(nf_graph *graph, nf_operation operation, int operand);
int nf_pick(nf_graph *graph, int operand, int named_player);
int nf_binary(nf_graph *graph, nf_operation operation, int left, int right);

int nf_others_mean(nf_graph *graph, int operand);

/* NaN outside the domain, so that a fault cannot vanish further on as 1/∞ would. */
double nf_apply(nf_operation operation, double left, double right);

/* Sets reached[n] for every node under `root`. It stops at SUM nodes unless `through_sums`. */
void nf_graph_mark(const nf_graph *graph, int root, bool through_sums, bool *reached);

#endif
