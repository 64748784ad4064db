#include "equilibrium/ramps.h"

#include <math.h>

static void list_ramps(nf_solver *solver, const nf_tape *tape) {
  const nf_node *nodes = solver->game->compiled->graph.nodes;
  for (int n = tape->first[NF_NEW_DECISIONS]; n < tape->first[NF_NEW_DIRECTION]; n++) {
    if (nodes[tape->nodes[n]].operation == NF_RAMP)
      solver->ramps[solver->ramp_count++] = tape->nodes[n];
  }
}

bool nf_ramps_create(nf_solver *solver, nf_arena *arena) {
  const nf_compiled_model *compiled = solver->game->compiled;
  if (!compiled->kinked) return true;
  solver->ramps = NF_NEW(arena, int, (size_t)compiled->graph.count);
  if (!solver->ramps) return false;
  list_ramps(solver, &compiled->equilibrium.shared);
  if (compiled->role_count == 1) list_ramps(solver, compiled->equilibrium.roles);
  solver->from_ramps = NF_MATRIX(arena, solver->game->panel->largest_round, solver->ramp_count);
  return solver->from_ramps;
}

static const nf_node *ramp_of(const nf_solver *solver, size_t r) {
  return &solver->game->compiled->graph.nodes[solver->ramps[r]];
}

/* In half-widths, so that the ramp itself reaches from −1 to 1. */
static double distance(const nf_solver *solver, size_t i, size_t r) {
  const nf_frame *frame = &solver->frame;
  return nf_frame_value(frame, ramp_of(solver, r)->left, solver->rows[i]) /
         (frame->softness * nf_frame_value(frame, ramp_of(solver, r)->right, solver->rows[i]));
}

void nf_ramps_note(const nf_solver *solver) {
  for (size_t i = 0; i < solver->count; i++) {
    for (size_t r = 0; r < solver->ramp_count; r++)
      solver->from_ramps[i * solver->ramp_count + r] =
          fabs(distance(solver, i, r)) < 1
              ? 0
              : nf_frame_value(&solver->frame, ramp_of(solver, r)->left, solver->rows[i]);
  }
}

/* Whether the marginal utilities at the step's end point back along it. */
static bool overshoots(const nf_solver *solver, size_t i) {
  double slope = 0;
  for (size_t a = 0, k = i * solver->order; a < solver->frame.decision_count; a++, k++)
    slope += solver->force[k] * (solver->trial[k] - solver->point[k]);
  return slope < 0;
}

bool nf_ramps_stop(const nf_solver *solver) {
  bool any = false;
  for (size_t i = 0; i < solver->count; i++) {
    double length = 1;
    for (size_t r = 0; r < solver->ramp_count; r++) {
      double before = solver->from_ramps[i * solver->ramp_count + r];
      double after = nf_frame_value(&solver->frame, ramp_of(solver, r)->left, solver->rows[i]);
      if (before * after < 0 && fabs(distance(solver, i, r)) >= 1)
        length = fmin(length, before / (before - after));
    }
    if (length == 1 || !overshoots(solver, i)) continue;
    for (size_t k = i * solver->order; k < (i + 1) * solver->order; k++)
      solver->step[k] = length * (solver->point[k] - solver->trial[k]) / solver->scale[k];
    any = true;
  }
  return any;
}
