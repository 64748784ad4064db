#include "formula/nesting.h"

/* The kernel's groupings, and all that they are known to lie within. */
static int enclosing(const nf_graph *graph, int kernel) {
  int groupings = kernel & NF_GROUP_BITS;
  for (int before = 0; before != groupings;) {
    before = groupings;
    for (int n = 0; n < graph->nesting_count; n++) {
      if ((graph->nestings[n].kernel & ~groupings) == 0)
        groupings |= 1 << graph->nestings[n].grouping;
    }
  }
  return groupings;
}

bool nf_covers(const nf_graph *graph, int wider, int kernel) {
  return (wider & ~enclosing(graph, kernel)) == 0;
}

bool nf_assume_nested(nf_graph *graph, int wider, int kernel) {
  if (nf_has_links(wider) || nf_has_links(kernel)) return false;
  for (int g = 0; g < NF_GROUPINGS; g++) {
    if (nf_covers(graph, wider & 1 << g, kernel)) continue;
    nf_nesting *grown =
        nf_arena_grow(graph->arena, graph->nestings, (size_t)graph->nesting_count, sizeof *grown);
    if (!grown) return false;
    graph->nestings = grown;
    grown[graph->nesting_count++] = (nf_nesting){kernel, g};
  }
  return true;
}
