/* Running formulas over the rows of one round. */
#ifndef NF_FORMULA_EVALUATE_H
#define NF_FORMULA_EVALUATE_H

#include "formula/graph.h"

/* Nodes in an order that has operands first, with the moving ones last. */
typedef struct {
  int *nodes;
  int count, first_moving;
} nf_tape;

/* The nodes whose `wanted` entry is set. */
bool nf_tape_collect(const nf_graph *graph, const bool *wanted, nf_arena *arena, nf_tape *tape);

/* What the leaves read, and where values go. Rows count from the round's first. */
typedef struct {
  const nf_graph *graph;
  size_t capacity, rows;
  double *values; /* [nodes][capacity] */

  size_t first_row;              /* of the round, within `columns` and `lags` */
  const double *const *columns;  /* [columns][all rows] */
  const double *const *lags;     /* [columns][all rows] */
  double *decisions;             /* [decisions][capacity] */
  const double **parameters;     /* [capacity][parameters] */
  const uint32_t *players;       /* [rows] */
  const uint32_t *named_players; /* the player that each PICK index stands for */
  /* If set, a copy of `values`: each row then sees the sums as if it alone had moved since. */
  const double *standing;
} nf_frame;

static inline double *nf_frame_values(const nf_frame *frame, int node) {
  return frame->values + (size_t)node * frame->capacity;
}

/* Rows begin..end−1; a tape with sums must cover the round. With `only_moving`, the nodes that no
 * decision reaches keep their values. */
void nf_tape_run(const nf_tape *tape, const nf_frame *frame, size_t begin, size_t end,
                 bool only_moving);

/* Follows a value that is not finite back to the node and row where that began. */
void nf_frame_blame(const nf_frame *frame, int *node, size_t *row);

#endif
