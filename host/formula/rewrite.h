/* Formulas with some of their parts replaced. */
#ifndef NF_FORMULA_REWRITE_H
#define NF_FORMULA_REWRITE_H

#include "formula/graph.h"

/* With every parameter at zero. */
int nf_without_parameters(nf_graph *graph, int root);
/* With the decisions as they are in the data. */
int nf_observed(nf_graph *graph, int root);
/* An aggregate's operand, with the owner's value of each parameter that rows need not share. */
int nf_with_own_parameters(nf_graph *graph, int root);
/* With the column's value v as v + |v| × the first shock, or as that shock where v is 0. */
int nf_with_moved_column(nf_graph *graph, int root, int column);
/* With a ramp for each step that decisions move. A derivative so changed takes every value between
 * its two sides at a kink. */
int nf_soften(nf_graph *graph, int root);

#endif
