#include "formula/adjoint.h"

#include <string.h>

#include "formula/sums.h"

void nf_adjoint_clear(const nf_tape *tape, const nf_frame *frame) {
  for (int n = tape->first[NF_NEW_DIRECTION]; n < tape->first[NF_CHANGES]; n++)
    memset(nf_frame_room(frame, tape->nodes[n]), 0, frame->rows * sizeof(double));
  memset(frame->direction, 0, frame->decision_count * frame->capacity * sizeof(double));
}

/* Passes a node's weights on to one operand. A tangent is linear, so the other is a plain value. */
static void pass_back(const nf_node *node, bool left, const nf_frame *frame,
                      const double *weights) {
  int operand = left ? node->left : node->right;
  if (operand == NF_NO_NODE || !frame->graph->nodes[operand].directed) return;
  double *out = nf_frame_room(frame, operand);
  bool scaled =
      node->operation == NF_MULTIPLY || node->operation == NF_GATE || node->operation == NF_DIVIDE;
  const double *other = scaled ? frame->at[left ? node->right : node->left] : NULL;
  double sign = node->operation == NF_NEGATE || (node->operation == NF_SUBTRACT && !left) ? -1 : 1;
  for (size_t i = 0; i < frame->rows; i++) {
    if (weights[i] == 0 ||
        (node->operation == NF_PICK && frame->players[i] != frame->named_players[node->index]))
      continue;
    out[i] += !other                         ? sign * weights[i]
              : node->operation == NF_DIVIDE ? weights[i] / other[i]
                                             : weights[i] * other[i];
  }
}

void nf_adjoint_run(const nf_tape *tape, const nf_frame *frame, double *spare) {
  for (int n = tape->first[NF_CHANGES]; n-- > tape->first[NF_NEW_DIRECTION];) {
    const nf_node *node = &frame->graph->nodes[tape->nodes[n]];
    const double *weights = nf_frame_room(frame, tape->nodes[n]);
    if (node->operation == NF_DIRECTION)
      memcpy(frame->direction + (size_t)node->index * frame->capacity, weights,
             frame->rows * sizeof(double));
    if (node->operation == NF_SUM) nf_sum_rows(frame, nf_reversed(node->index), weights, spare);
    pass_back(node, true, frame, node->operation == NF_SUM ? spare : weights);
    pass_back(node, false, frame, weights);
  }
}
