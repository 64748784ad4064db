/* Conditions as nodes whose value is 1 or 0. Any value but 0 counts as true. */
#ifndef NF_FORMULA_LOGIC_H
#define NF_FORMULA_LOGIC_H

#include "formula/graph.h"

int nf_greater(nf_graph *graph, int left, int right);
int nf_not(nf_graph *graph, int condition);
int nf_both(nf_graph *graph, int left, int right);
/* The branch that is not taken may be undefined. */
int nf_choose(nf_graph *graph, int condition, int then, int otherwise);

/* Of a condition `a and b and ...`, the parts that read one row alone; NF_ONE if there are none. */
int nf_row_local_part(nf_graph *graph, int condition);

#endif
