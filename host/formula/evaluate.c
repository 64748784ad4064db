#include "formula/evaluate.h"

#include <math.h>

/* A difference this small beside its operands is rounding. Left in, it would pass for a regressor:
 * x − others_mean(x) where all rows share x. */
#define CANCELLATION 0x1p-50

bool nf_tape_collect(const nf_graph *graph, const bool *wanted, nf_arena *arena, nf_tape *tape) {
  size_t count = 0;
  for (int n = 0; n < graph->count; n++) count += wanted[n];
  *tape = (nf_tape){.nodes = NF_NEW(arena, int, count)};
  for (int moving = 0; tape->nodes && moving < 2; moving++) {
    tape->first_moving = tape->count;
    for (int n = 0; n < graph->count; n++) {
      if (wanted[n] && graph->nodes[n].moving == moving) tape->nodes[tape->count++] = n;
    }
  }
  return tape->nodes;
}

static void fill(double *out, size_t begin, size_t end, double value) {
  for (size_t i = begin; i < end; i++) out[i] = value;
}

/* Neumaier's compensated sum, so that others_sum = sum − own keeps its digits. */
static double total(const double *values, size_t count) {
  double sum = 0;
  double lost = 0;
  for (size_t i = 0; i < count; i++) {
    double next = sum + values[i];
    lost += fabs(sum) >= fabs(values[i]) ? (sum - next) + values[i] : (values[i] - next) + sum;
    sum = next;
  }
  return sum + lost;
}

static void run_leaf(const nf_node *node, const nf_frame *frame, size_t begin, size_t end,
                     double *out) {
  const double *from = NULL;
  double rows = (double)frame->rows;
  switch (node->operation) {
    case NF_COLUMN: from = frame->columns[node->index] + frame->first_row; break;
    case NF_LAG: from = frame->lags[node->index] + frame->first_row; break;
    case NF_DECISION: from = frame->decisions + (size_t)node->index * frame->capacity; break;
    case NF_PARAMETER:
      for (size_t i = begin; i < end; i++) out[i] = frame->parameters[i][node->index];
      break;
    case NF_COUNT: fill(out, begin, end, rows); break;
    case NF_PER_OTHER: fill(out, begin, end, rows > 1 ? 1 / (rows - 1) : 0); break;
    default: fill(out, begin, end, node->value); break;
  }
  for (size_t i = begin; from && i < end; i++) out[i] = from[i];
}

static void run_operation(const nf_node *node, const nf_frame *frame, size_t begin, size_t end,
                          double *restrict out) {
  const double *a = nf_frame_values(frame, node->left);
  const double *b = node->right == NF_NO_NODE ? a : nf_frame_values(frame, node->right);
  switch (node->operation) {
    case NF_SUM:
      if (!frame->standing || !node->moving) {
        fill(out, 0, frame->rows, total(a, frame->rows));
        break;
      }
      for (size_t i = 0; i < frame->rows; i++) {
        out[i] = frame->standing[out + i - frame->values] +
                 (a[i] - frame->standing[a + i - frame->values]);
      }
      break;
    case NF_PICK:
      for (size_t i = begin; i < end; i++) {
        out[i] = frame->players[i] == frame->named_players[node->index] ? a[i] : 0;
      }
      break;
    case NF_ADD:
      for (size_t i = begin; i < end; i++) out[i] = a[i] + b[i];
      break;
    case NF_SUBTRACT:
      for (size_t i = begin; i < end; i++) {
        double difference = a[i] - b[i];
        out[i] = fabs(difference) < CANCELLATION * fabs(a[i]) ? 0 : difference;
      }
      break;
    case NF_MULTIPLY:
      for (size_t i = begin; i < end; i++) out[i] = a[i] * b[i];
      break;
    default:
      for (size_t i = begin; i < end; i++) out[i] = nf_apply(node->operation, a[i], b[i]);
      break;
  }
}

void nf_tape_run(const nf_tape *tape, const nf_frame *frame, size_t begin, size_t end,
                 bool only_moving) {
  for (int i = only_moving ? tape->first_moving : 0; i < tape->count; i++) {
    const nf_node *node = &frame->graph->nodes[tape->nodes[i]];
    double *out = nf_frame_values(frame, tape->nodes[i]);
    if (node->left == NF_NO_NODE) {
      run_leaf(node, frame, begin, end, out);
    } else {
      run_operation(node, frame, begin, end, out);
    }
  }
}

static bool finite_at(const nf_frame *frame, int node, size_t row) {
  return node == NF_NO_NODE || isfinite(nf_frame_values(frame, node)[row]);
}

void nf_frame_blame(const nf_frame *frame, int *node, size_t *row) {
  for (int next = *node; next != NF_NO_NODE;) { /* ids fall at each turn */
    *node = next;
    const nf_node *at = &frame->graph->nodes[next];
    for (size_t i = 0; at->operation == NF_SUM && i < frame->rows; i++) {
      if (finite_at(frame, at->left, *row) && !finite_at(frame, at->left, i)) *row = i;
    }
    next = !finite_at(frame, at->left, *row)    ? at->left
           : !finite_at(frame, at->right, *row) ? at->right
                                                : NF_NO_NODE;
  }
}
