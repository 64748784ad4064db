/* Which kernels lie within which. */
#ifndef NF_FORMULA_NESTING_H
#define NF_FORMULA_NESTING_H

#include "formula/graph.h"

/* Whether every row that `kernel` reaches has the same sum over `wider` as the row itself. */
bool nf_covers(const nf_graph *graph, int wider, int kernel);

/* Makes that hold from now on, by adding to the graph's nestings. False if either has links. */
bool nf_assume_nested(nf_graph *graph, int wider, int kernel);

#endif
