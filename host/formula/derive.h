/* Exact derivatives, as further nodes of the graph. */
#ifndef NF_FORMULA_DERIVE_H
#define NF_FORMULA_DERIVE_H

#include "formula/graph.h"

/* ∂root/∂variable, where the variable is a decision, parameter or SUM node. Sums are held still
 * for a decision or another sum. A parameter is the same in every row, and reaches inside them. */
int nf_partial(nf_graph *graph, int root, int variable);

/* The derivative in the row's own decision, including its effect on every sum. */
int nf_own_derivative(nf_graph *graph, int root, int decision);

/* The change when every row's decisions, or else its shocks, move along NF_DIRECTION. */
int nf_tangent(nf_graph *graph, int root, bool of_shocks);

#endif
