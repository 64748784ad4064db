#include "equilibrium/response.h"

#include "equilibrium/jacobian.h"
#include "kernels/common/small.h"
#include "numerics/dense.h"

#define TOLERANCE 1e-11
/* Settles the multipliers of limits that repeat each other, where the decisions are still unique.
 */
#define SHIFT 1e-6

bool nf_lanes_respond(const nf_compiled_model *compiled) {
  return nf_lanes_suit(compiled, true) && nf_lanes_use_newton(compiled);
}

static void respond_in_lanes(const nf_round_batch *batch, size_t r, double *change) {
  const nf_lanes *l = &batch->lanes;
  const double *x = batch->frame.decisions;
  size_t first = nf_frame_start(&batch->frame, r);
  size_t end = nf_frame_start(&batch->frame, r + 1);
  int sums = l->game->compiled->sum_count;
  double direct[NF_LANE_SUMS] = {0};
  for (size_t i = first; i < end; i++) {
    bool moves = l->is_free[i] && x[i] > l->lower[i] && x[i] < l->upper[i];
    change[i - first] = moves ? l->yield[i] * change[i - first] : 0;
    for (int s = 0; s < sums; s++) direct[s] += l->sum_slope[s][i] * change[i - first];
  }
  for (int s = 0; s < sums; s++) {
    double move = nf_dot(l->rounds[r].inverse[s], direct, sums);
    for (size_t i = first; i < end; i++)
      change[i - first] += x[i] > l->lower[i] && x[i] < l->upper[i] ? l->response[s][i] * move : 0;
  }
}

bool nf_batch_respond(nf_round_batch *batch, size_t r, bool in_lanes, double *change) {
  if (in_lanes) {
    respond_in_lanes(batch, r, change);
    return true;
  }
  nf_solver *solver = &batch->solver;
  size_t d = solver->frame.decision_count;
  size_t size = solver->count * solver->order;
  double *move = solver->trial;
  for (size_t k = 0; k < size; k++) {
    size_t a = k % solver->order;
    move[k] = a >= d || solver->clamped[k] ? 0
                                           : change[solver->rows[k / solver->order] * d + a] /
                                                 (solver->curvature[k] * solver->scale[k]);
  }
  double push = nf_max_abs(move, size);
  if (push > 0 && !((solver->factored || (solver->factored = nf_jacobian_factor(solver, SHIFT))) &&
                    nf_jacobian_solve(solver, false, TOLERANCE, move) &&
                    nf_max_abs(move, size) < push / (100 * SHIFT)))
    return false;
  nf_fill(change, 0, (int)(solver->frame.rows * d));
  for (size_t k = 0; k < size; k++) {
    if (k % solver->order < d)
      change[solver->rows[k / solver->order] * d + k % solver->order] = move[k] * solver->scale[k];
  }
  return true;
}
