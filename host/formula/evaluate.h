/* Running formulas over a frame's rows. */
#ifndef NF_FORMULA_EVALUATE_H
#define NF_FORMULA_EVALUATE_H

#include "formula/frame.h"

/* What has changed since a tape was last run. Each implies the later ones, but a run for any of the
 * first three leaves out the tangents. */
typedef enum {
  NF_NEW_ROWS,
  NF_NEW_PARAMETERS /* or shocks */,
  NF_NEW_DECISIONS,
  NF_NEW_DIRECTION,
  NF_CHANGES
} nf_input_change;

/* Nodes in an order that has operands first, sorted by the change that reaches them. */
typedef struct {
  int *nodes;
  int first[NF_CHANGES + 1];
} nf_tape;

/* The nodes whose `wanted` entry is set. */
bool nf_tape_collect(const nf_graph *graph, const bool *wanted, nf_arena *arena, nf_tape *tape);

/* Rows begin..end−1; a tape with sums must cover the frame. */
void nf_tape_run(const nf_tape *tape, const nf_frame *frame, size_t begin, size_t end,
                 nf_input_change change);

/* Copies the tape's moving values to `frozen`. */
void nf_tape_keep(const nf_tape *tape, const nf_frame *frame, double *frozen);

/* Follows a value that is not finite back to the node and row where that began, in a frame of one
 * round. */
void nf_frame_blame(const nf_frame *frame, int *node, size_t *row);

#endif
