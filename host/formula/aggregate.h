/* Sums whose terms may hold the owner's own values. */
#ifndef NF_FORMULA_AGGREGATE_H
#define NF_FORMULA_AGGREGATE_H

#include "formula/graph.h"

/* Σ_j K_ij e(i, j), for the owner i. With `others`, without j = i. */
int nf_aggregate(nf_graph *graph, int kernel, int operand, bool others);

/* The same within another aggregate, where the sum is for that one's row j and own() is still the
 * owner's. NF_NO_NODE if that needs a sum over triples. */
int nf_nested_aggregate(nf_graph *graph, int kernel, int operand, bool others);

/* A node like `node`, with other operands. */
int nf_rebuild(nf_graph *graph, nf_node node, int left, int right);

#endif
