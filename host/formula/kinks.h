/* Which comparisons the data meets, as far as its rounding can tell. */
#ifndef NF_FORMULA_KINKS_H
#define NF_FORMULA_KINKS_H

#include "formula/graph.h"

/* A first-order bound on what the rounding of the columns does to the formula's observed value. */
int nf_rounding_error(nf_graph *graph, int root);

/* A softened formula at the observed decisions, but on one side of each kink that they lie on: the
 * side toward which the frame's decisions have been moved. Nothing else sees that move. */
int nf_one_sided(nf_graph *graph, int root);

#endif
