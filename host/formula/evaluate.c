#include "formula/evaluate.h"

#include <math.h>
#include <string.h>

#include "base/wide.h"
#include "formula/elementary.h"
#include "formula/sums.h"

/* A difference this small beside its operands is rounding. Left in, it would pass for a regressor:
 * x − others_mean(x) where all rows share x. */
#define CANCELLATION 0x1p-50
/* exp() of this can still be raised to the powers that third derivatives have. */
#define SAFE_EXPONENT 100.0

static nf_input_change change_for(const nf_node *node) {
  return node->directed      ? NF_NEW_DIRECTION
         : node->moving      ? NF_NEW_DECISIONS
         : !nf_is_data(node) ? NF_NEW_PARAMETERS
                             : NF_NEW_ROWS;
}

bool nf_tape_collect(const nf_graph *graph, const bool *wanted, nf_arena *arena, nf_tape *tape) {
  size_t most = 0;
  for (int n = 0; n < graph->count; n++) most += wanted[n];
  *tape = (nf_tape){.nodes = NF_NEW(arena, int, most)};
  for (int change = 0, count = 0; tape->nodes && change < NF_CHANGES;
       tape->first[++change] = count) {
    for (int n = 0; n < graph->count; n++) {
      if (wanted[n] && !graph->nodes[n].paired && (int)change_for(&graph->nodes[n]) == change)
        tape->nodes[count++] = n;
    }
  }
  return tape->nodes;
}

static void fill(double *out, size_t begin, size_t end, double value) {
  for (size_t i = begin; i < end; i++) out[i] = value;
}

static void fill_counts(const nf_frame *frame, bool per_other, double *out) {
  for (size_t r = 0; r < frame->rounds; r++) {
    double rows = (double)(frame->round_start[r + 1] - frame->round_start[r]);
    fill(out, nf_frame_start(frame, r), nf_frame_start(frame, r + 1),
         !per_other ? rows
         : rows > 1 ? 1 / (rows - 1)
                    : 0);
  }
}

static const double *run_leaf(const nf_node *node, const nf_frame *frame, size_t begin, size_t end,
                              double *restrict out) {
  size_t index = (size_t)node->index;
  switch (node->operation) {
    case NF_COLUMN:
    case NF_OBSERVED: return frame->columns[index] + frame->first_row;
    case NF_LAG: return frame->lags[index] + frame->first_row;
    case NF_DECISION: return frame->decisions + index * frame->capacity;
    case NF_DIRECTION: return frame->direction + index * frame->capacity;
    case NF_SHOCK:
      for (size_t i = begin; i < end; i++)
        out[i] = frame->shocks ? frame->shocks[i * frame->decision_count + index] : 0;
      break;
    case NF_HELD:
    case NF_PARAMETER: {
      const double *values = frame->theta + frame->levels[index].first;
      const uint32_t *level = frame->levels[index].of;
      if (!level) fill(out, begin, end, values[0]);
      for (size_t i = begin; level && i < end; i++) out[i] = values[level[frame->first_row + i]];
      break;
    }
    case NF_ROUNDING: {
      nf_rounding known = frame->rounding[index];
      for (size_t i = begin; i < end; i++) {
        double error = known.relative * fabs(frame->columns[index][frame->first_row + i]);
        out[i] = error > known.most ? known.most : error > known.absolute ? error : known.absolute;
      }
      break;
    }
    case NF_COUNT:
    case NF_PER_OTHER: fill_counts(frame, node->operation == NF_PER_OTHER, out); break;
    case NF_TYPICAL_SIZE:
      fill(out, begin, end, frame->typical_size ? frame->typical_size[index] : 1);
      break;
    default: fill(out, begin, end, node->value); break;
  }
  return out;
}

static double ramp(nf_operation operation, double above, double width) {
  if (isnan(above)) return NAN;
  if (operation == NF_RAMP_SLOPE) return fabs(above) < width ? 0.5 / width : 0;
  return fabs(above) < width ? 0.5 + 0.5 * above / width : above > 0 ? 1 : above < 0 ? 0 : 0.5;
}

static void run_rows(const nf_node *node, const nf_frame *frame, const double *a, const double *b,
                     size_t begin, size_t end, double *restrict out) {
  switch (node->operation) {
    case NF_PICK:
      for (size_t i = begin; i < end; i++)
        out[i] = frame->players[i] == frame->named_players[node->index] ? a[i] : 0;
      break;
    case NF_NEGATE:
      for (size_t i = begin; i < end; i++) out[i] = -a[i];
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
    case NF_DIVIDE:
      for (size_t i = begin; i < end; i++) out[i] = a[i] / (b[i] != 0 ? b[i] : NAN);
      break;
    case NF_GATE:
      for (size_t i = begin; i < end; i++) out[i] = a[i] != 0 ? a[i] * b[i] : 0;
      break;
    case NF_RAMP:
    case NF_RAMP_SLOPE:
      for (size_t i = begin; i < end; i++)
        out[i] = ramp(node->operation, a[i], frame->softness * b[i]);
      break;
    default:
      for (size_t i = begin; i < end; i++) out[i] = nf_apply(node->operation, a[i], b[i]);
      break;
  }
}

static int list_paired(const nf_frame *frame, int id, int count) {
  if (id == NF_NO_NODE || !frame->graph->nodes[id].paired || frame->listed[id]) return count;
  const nf_node *node = &frame->graph->nodes[id];
  frame->listed[id] = true;
  frame->at[id] = nf_frame_room(frame, id);
  count = list_paired(frame, node->right, list_paired(frame, node->left, count));
  frame->pair_tape[count] = id;
  return count + 1;
}

/* The other rows stand where they stood, however the owner moves. */
static const double *as_others_stand(const nf_frame *frame, int id) {
  const nf_node *node = &frame->graph->nodes[id];
  return frame->frozen && node->moving && !node->paired
             ? frame->frozen + (size_t)id * frame->capacity
             : frame->at[id];
}

static void run_paired(const nf_frame *frame, int count, size_t owner, size_t begin, size_t end) {
  for (const int *id = frame->pair_tape; id < frame->pair_tape + count; id++) {
    const nf_node *node = &frame->graph->nodes[*id];
    if (node->operation == NF_OWN) {
      fill(nf_frame_room(frame, *id), begin, end, frame->at[node->left][owner]);
    } else {
      run_rows(node, frame, as_others_stand(frame, node->left),
               as_others_stand(frame, node->right == NF_NO_NODE ? node->left : node->right), begin,
               end, nf_frame_room(frame, *id));
    }
  }
}

static double sum_pairs_of(const nf_node *node, const nf_frame *frame, int count, size_t i,
                           size_t begin, size_t end) {
  const double *terms = frame->at[node->left];
  double sum = 0;
  if (!nf_has_links(node->index)) {
    run_paired(frame, count, i, begin, end);
    for (size_t j = begin; j < end; j++)
      sum += j != i && nf_same_group(frame, node->index, i, j) ? terms[j] : 0;
    return sum;
  }
  const uint32_t *start = nf_links_of(frame, node->index)->start + frame->players[i];
  for (size_t link = start[0], j = 0; link < start[1]; link++) {
    double weight = nf_link_row(frame, node->index, i, link, begin, end, &j);
    if (weight == 0) continue;
    run_paired(frame, count, i, j, j + 1);
    sum += weight * terms[j];
  }
  return sum;
}

static void run_pairs(const nf_node *node, const nf_frame *frame, double *out) {
  int count = list_paired(frame, node->left, 0);
  for (int n = 0; n < count; n++) frame->listed[frame->pair_tape[n]] = false;
  for (size_t r = 0; r < frame->rounds; r++) {
    size_t begin = nf_frame_start(frame, r);
    size_t end = nf_frame_start(frame, r + 1);
    if (nf_has_links(node->index)) nf_index_round(frame, begin, end);
    for (size_t i = begin; i < end; i++) out[i] = sum_pairs_of(node, frame, count, i, begin, end);
  }
}

static void run_sum(int id, const nf_frame *frame, double *restrict out) {
  const nf_node *node = &frame->graph->nodes[id];
  const double *terms = frame->at[node->left];
  if (!frame->frozen || !node->moving) {
    nf_sum_rows(frame, node->index, terms, out);
    return;
  }
  const double *sums = frame->frozen + (size_t)id * frame->capacity;
  const double *before =
      nf_has_links(node->index) ? terms : frame->frozen + (size_t)node->left * frame->capacity;
  for (size_t i = 0; i < frame->rows; i++) out[i] = sums[i] + (terms[i] - before[i]);
}

/* It belongs to the sums that it is part of, so it stands still while they do. */
static void run_shift(int id, const nf_frame *frame, double *restrict out) {
  const nf_node *node = &frame->graph->nodes[id];
  if (frame->frozen && node->moving) {
    memcpy(out, as_others_stand(frame, id), frame->rows * sizeof *out);
    return;
  }
  double least = node->right == NF_NO_NODE ? -INFINITY : frame->graph->nodes[node->right].value;
  nf_largest_of_rows(frame, node->index, frame->at[node->left], least, out);
  for (size_t i = 0; i < frame->rows; i++)
    out[i] = fabs(out[i]) > SAFE_EXPONENT && fabs(out[i]) < INFINITY ? out[i] : 0;
}

/* From a power of the same base among the nodes that have just run, if there is one. */
static bool reuse_power(const int *ids, const int *id, const nf_frame *frame, size_t begin,
                        size_t end) {
  enum { LOOKED_AT = 40 };
  const nf_node *node = &frame->graph->nodes[*id];
  for (const int *other = id - ids > LOOKED_AT ? id - LOOKED_AT : ids;
       node->operation == NF_POWER && other < id; other++) {
    const nf_node *known = &frame->graph->nodes[*other];
    if (known->operation == NF_POWER && known->left == node->left &&
        nf_power_from_neighbour(frame->at[node->left] + begin, frame->at[node->right] + begin,
                                frame->at[known->right] + begin, frame->at[*other] + begin,
                                end - begin, nf_frame_room(frame, *id) + begin))
      return true;
  }
  return false;
}

/* For a root, a logarithm or a power of parameters alone: its limit at 0, where it has no value. */
static void reach_edge(const nf_node *node, const nf_frame *frame, size_t begin, size_t end,
                       double *out) {
  if (node->of_rows ||
      (node->operation != NF_LOG && node->operation != NF_SQRT && node->operation != NF_POWER))
    return;
  for (size_t i = begin; i < end; i++) {
    if (!isnan(out[i]) || !(frame->at[node->left][i] <= 0)) continue;
    out[i] = node->operation == NF_LOG    ? -INFINITY
             : node->operation == NF_SQRT ? 0
                                          : pow(0, frame->at[node->right][i]);
  }
}

NF_WIDE static void run_nodes(const int *ids, int count, const nf_frame *frame, size_t begin,
                              size_t end) {
  for (const int *id = ids; id < ids + count; id++) {
    const nf_node *node = &frame->graph->nodes[*id];
    double *out = nf_frame_room(frame, *id);
    frame->at[*id] = node->left == NF_NO_NODE ? run_leaf(node, frame, begin, end, out) : out;
    if (node->operation == NF_SUM) {
      run_sum(*id, frame, out);
    } else if (node->operation == NF_SHIFT) {
      run_shift(*id, frame, out);
    } else if (node->operation == NF_PAIRS) {
      run_pairs(node, frame, out);
    } else if (frame->quick && (node->operation == NF_EXP || node->operation == NF_LOG ||
                                node->operation == NF_POWER)) {
      if (!reuse_power(ids, id, frame, begin, end))
        nf_apply_in_lanes(node->operation, frame->at[node->left] + begin,
                          frame->at[node->right == NF_NO_NODE ? node->left : node->right] + begin,
                          end - begin, out + begin);
    } else if (node->left != NF_NO_NODE) {
      run_rows(node, frame, frame->at[node->left],
               frame->at[node->right == NF_NO_NODE ? node->left : node->right], begin, end, out);
    }
    if (frame->to_edge) reach_edge(node, frame, begin, end, out);
  }
}

/* A small round's arithmetic, without the set-up that a vector loop costs for each node. */
NF_SPECIALISED void run_few_rows(const int *ids, int count, const nf_frame *frame, size_t begin,
                                 size_t rows) {
  for (const int *id = ids; id < ids + count; id++) {
    const nf_node *node = &frame->graph->nodes[*id];
    nf_operation operation = node->operation;
    if (node->left == NF_NO_NODE || operation == NF_SUM || operation == NF_SHIFT ||
        operation == NF_PAIRS || operation == NF_EXP || operation == NF_LOG ||
        operation == NF_POWER) {
      run_nodes(id, 1, frame, begin, begin + rows);
      continue;
    }
    double *out = nf_frame_room(frame, *id);
    frame->at[*id] = out;
    run_rows(node, frame, frame->at[node->left],
             frame->at[node->right == NF_NO_NODE ? node->left : node->right], begin, begin + rows,
             out);
  }
}

__attribute__((flatten)) static bool run_small_round(const int *ids, int count,
                                                     const nf_frame *frame, size_t begin,
                                                     size_t end) {
  switch (end - begin) {
    case 1: run_few_rows(ids, count, frame, begin, 1); return true;
    case 2: run_few_rows(ids, count, frame, begin, 2); return true;
    case 3: run_few_rows(ids, count, frame, begin, 3); return true;
    case 4: run_few_rows(ids, count, frame, begin, 4); return true;
    default: return false;
  }
}

void nf_tape_run(const nf_tape *tape, const nf_frame *frame, size_t begin, size_t end,
                 nf_input_change change) {
  int last = tape->first[change == NF_NEW_DIRECTION ? NF_CHANGES : NF_NEW_DIRECTION];
  int count = last - tape->first[change];
  if (count <= 0) return;
  const int *ids = tape->nodes + tape->first[change];
  if (frame->to_edge || !run_small_round(ids, count, frame, begin, end))
    run_nodes(ids, count, frame, begin, end);
}

void nf_tape_keep(const nf_tape *tape, const nf_frame *frame, double *frozen) {
  for (int n = tape->first[NF_NEW_DECISIONS]; n < tape->first[NF_NEW_DIRECTION]; n++) {
    memcpy(frozen + (size_t)tape->nodes[n] * frame->capacity, frame->at[tape->nodes[n]],
           frame->rows * sizeof(double));
  }
}

static bool finite_at(const nf_frame *frame, int node, size_t row) {
  return node == NF_NO_NODE || isfinite(nf_frame_value(frame, node, row));
}

/* A row in which a sum's terms are not finite; one that the sum reaches, where that is plain. */
static size_t faulty_term(const nf_frame *frame, const nf_node *sum, size_t row) {
  for (size_t i = 0; i < frame->rows && finite_at(frame, sum->left, row); i++) {
    if (!finite_at(frame, sum->left, i) && nf_same_group(frame, sum->index, row, i)) return i;
  }
  return row;
}

void nf_frame_blame(const nf_frame *frame, int *node, size_t *row) {
  size_t owner = *row;
  for (int next = *node; next != NF_NO_NODE;) { /* ids fall at each turn */
    *node = next;
    const nf_node *at = &frame->graph->nodes[next];
    if (at->operation == NF_PAIRS) {
      int count = list_paired(frame, at->left, 0);
      for (int n = 0; n < count; n++) frame->listed[frame->pair_tape[n]] = false;
      run_paired(frame, count, owner = *row, 0, frame->rows);
    }
    if (nf_crosses_rows(at->operation))
      *row = at->operation == NF_OWN ? owner : faulty_term(frame, at, *row);
    next = !finite_at(frame, at->left, *row)    ? at->left
           : !finite_at(frame, at->right, *row) ? at->right
                                                : NF_NO_NODE;
  }
}
