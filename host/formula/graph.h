/* Formulas as one graph of shared nodes. A node's operands have lower ids than it has.
 *
 * Every aggregate is built from SUM over a kernel: others_sum(e) is sum(e) − e. So a round costs
 * its players and links, and the graph is closed under differentiation. Only a sum whose terms
 * cannot be parted from the owner's own values goes over PAIRS of players. */
#ifndef NF_FORMULA_GRAPH_H
#define NF_FORMULA_GRAPH_H

#include <stdint.h>

#include "base/arena.h"

typedef enum {
  NF_CONSTANT,
  NF_COLUMN,   /* `index` is a column of the panel */
  NF_OBSERVED, /* the same, for a decision's */
  NF_LAG,      /* `index` is one of the game's lags */
  NF_DECISION, /* `index` is the decision, as for the next three */
  NF_SHOCK,
  NF_DIRECTION,    /* the change that a tangent is taken along */
  NF_TYPICAL_SIZE, /* its typical size */
  NF_ROUNDING,     /* `index` is a column: how far rounding may have moved its value */
  NF_PARAMETER,    /* `index` is the parameter */
  NF_HELD,         /* the same, where an equation has estimated it and this fit takes it as data */
  NF_COUNT,
  NF_PER_OTHER, /* 1/(count − 1), or 0 for a player alone */
  NF_SUM,       /* `index` is the kernel */
  NF_PAIRS,     /* the same, without the row itself, over an operand that holds OWN */
  /* The operand's largest value over the kernel, and the right operand if there is one; but 0 where
   * exp() of that is far from overflow. It must cancel from the formula, and so has no slope. */
  NF_SHIFT,
  NF_OWN,  /* within PAIRS: the operand in the row that the sum is for */
  NF_PICK, /* the operand in the row of named player `index`, and 0 in the others */
  NF_NEGATE,
  NF_LOG,
  NF_EXP,
  NF_SQRT,
  NF_SOFTPLUS, /* log(1 + exp(x)) */
  NF_FLOOR,    /* of data alone */
  NF_SIZE,     /* the absolute value, where no derivative is needed */
  NF_INVERSE,  /* 1/x, or 0 for 0 */
  NF_ABOVE,    /* 1 if the operand is above 0, and else 0 */
  NF_ADD,
  NF_SUBTRACT,
  NF_MULTIPLY,
  NF_DIVIDE,
  NF_POWER,
  NF_EQUAL,
  NF_GATE, /* left × right, but 0 where left is, even if right is undefined */
  NF_RAMP, /* ABOVE(left), rising over a width of the frame's softness × right; ½ at 0 */
  NF_RAMP_SLOPE
} nf_operation;

/* A kernel weighs row j in row i's sum. 0 gives every row of the round the weight 1. Each low bit
 * keeps only the rows in i's group by one grouping. The weight is then multiplied by that of the
 * link from i to j, and of the link back, each to a power. */
enum {
  NF_GROUPINGS = 16,
  NF_GROUP_BITS = (1 << NF_GROUPINGS) - 1,
  NF_LINK = 1 << 16,
  NF_LINK_BACK = 1 << 22
};

static inline int nf_link_power(int kernel, int direction) {
  return kernel / direction % 64;
}
static inline bool nf_has_links(int kernel) {
  return kernel >= NF_LINK;
}
static inline int nf_reversed(int kernel) {
  return (kernel & NF_GROUP_BITS) + nf_link_power(kernel, NF_LINK) * NF_LINK_BACK +
         nf_link_power(kernel, NF_LINK_BACK) * NF_LINK;
}

/* Every graph starts with these two nodes. */
enum { NF_ZERO, NF_ONE, NF_NO_NODE = -1 };

typedef struct {
  nf_operation operation;
  int left, right, index;
  double value;
  int height;
  /* Whether it depends on a decision, a parameter, a shock, an observed decision or a direction. */
  bool moving, parametric, shocked, observes, directed;
  bool holds;    /* it depends on a held parameter */
  bool of_rows;  /* it holds more than parameters and constants */
  bool may_jump; /* a comparison that the user wrote, and not one within max, min or abs */
  bool paired;   /* it holds OWN, and so has a value for each pair of rows */
} nf_node;

typedef struct {
  int *keys; /* [slots][3]: two ints, then the value + 1, or 0 for a free slot */
  size_t count, slots;
} nf_memo;

/* Each group of the kernel lies within one group of the grouping. The data must bear this out. */
typedef struct {
  int kernel, grouping;
} nf_nesting;

/* Once `overflowed` is set or the arena fails, constructors return NF_ZERO; nf_graph_ok tells. */
typedef struct {
  nf_arena *arena;
  nf_node *nodes;
  int count;
  int *slots; /* hash table of node + 1 */
  size_t slot_count;
  nf_memo derived;
  bool overflowed;
  bool too_nested;      /* a derivative would need a sum over triples of players */
  nf_nesting *nestings; /* that the derivatives rest on */
  int nesting_count;
  const bool *shared; /* [parameters]: one value for all rows */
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

int nf_sum(nf_graph *graph, int kernel, int operand);
int nf_shift(nf_graph *graph, int kernel, int operand, int least);
/* As it is; aggregate.h parts it where it can. */
int nf_raw_pairs(nf_graph *graph, int kernel, int operand);
int nf_others_mean(nf_graph *graph, int operand);

/* The rewrites that are remembered. A partial derivative goes by its variable's node. */
enum {
  NF_DROP_PARAMETERS = -1,
  NF_OBSERVE = -2,
  NF_STRIP_OWN = -3,
  NF_OWN_PARAMETERS = -4,
  NF_SOFTEN = -5,
  NF_MAGNITUDE = -6,
  NF_TANGENT = -7,
  NF_SHOCK_TANGENT = -8,
  NF_ROUNDING_ERROR = -9,
  NF_ONE_SIDED = -10,
  NF_FIRST_OWN = -11,    /* minus the decision */
  NF_FIRST_MOVED = -1000 /* minus the column */
};

/* NF_NO_NODE if it is not known yet. The second returns the answer. */
int nf_recall(const nf_graph *graph, int node, int rewrite);
int nf_remember(nf_graph *graph, int node, int rewrite, int answer);

/* Whether the data alone, with the decisions, gives its value. */
static inline bool nf_is_data(const nf_node *node) {
  return !node->parametric && !node->holds && !node->shocked;
}

/* Operations whose operand is taken in other rows. */
static inline bool nf_crosses_rows(nf_operation operation) {
  return operation == NF_SUM || operation == NF_PAIRS || operation == NF_SHIFT ||
         operation == NF_OWN;
}

static inline bool nf_reads_other_rows(nf_operation operation) {
  return nf_crosses_rows(operation) || operation == NF_LAG || operation == NF_COUNT ||
         operation == NF_PER_OTHER;
}

/* NaN outside the domain, so that a fault cannot vanish further on as 1/∞ would. */
double nf_apply(nf_operation operation, double left, double right);

/* Sets reached[n] for every node under `root`. It stops where rows are crossed, unless
 * `through_sums`. */
void nf_graph_mark(const nf_graph *graph, int root, bool through_sums, bool *reached);

#endif
