#include "equilibrium/round_batch.h"

#include <string.h>

#include <stdlib.h>
#include "equilibrium/jacobian.h"
#include "equilibrium/peaks.h"
#include "kernels/common/shared.h"

enum { ROWS_IN_LANES = 2000, ROUNDS_ALONE = 8 };

bool nf_batch_create(const nf_game *game, const double *typical_size, nf_arena *arena,
                     nf_round_batch *batch) {
  *batch = (nf_round_batch){0};
  if (!nf_frame_create(game, true, arena, &batch->frame) ||
      !nf_solver_create(game, typical_size, arena, &batch->solver))
    return false;
  size_t capacity = batch->frame.capacity;
  batch->is_free = NF_NEW(arena, bool, capacity);
  batch->status = NF_NEW(arena, uint8_t, capacity);
  batch->start = NF_MATRIX(arena, capacity, batch->frame.decision_count);
  batch->frame.shocks = batch->shocks = NF_MATRIX(arena, capacity, batch->frame.decision_count);
  batch->frame.typical_size = typical_size;
  batch->frame.quick = true;
  if (!game->compiled->affine)
    batch->frozen = nf_arena_adopt(
        arena, calloc((size_t)game->compiled->graph.count, capacity * sizeof(double)));
  batch->lanes = (nf_lanes){.game = game,
                            .frame = &batch->frame,
                            .is_free = batch->is_free,
                            .shocks = batch->shocks,
                            .typical_size = typical_size[0]};
  return !arena->failed &&
         (!nf_lanes_suit(game->compiled, true) || nf_lanes_create(arena, &batch->lanes));
}

size_t nf_rounds_together(const nf_game *game) {
  size_t rounds = ROWS_IN_LANES * game->panel->rounds / game->panel->rows;
  return nf_larger(1, nf_lanes_suit(game->compiled, false) ? rounds
                      : nf_lanes_suit(game->compiled, true) && !game->compiled->affine
                          ? rounds / 4
                          : nf_smaller(rounds, ROUNDS_ALONE));
}

size_t nf_batch_open(nf_round_batch *batch, size_t round, size_t end, const double *theta,
                     const double *start) {
  const nf_game *game = batch->solver.game;
  nf_frame *frame = &batch->frame;
  size_t d = frame->decision_count;
  size_t next = nf_frame_open_many(game, round, end, theta, frame);
  if (round != batch->first_round || next != batch->hoisted) batch->hoisted = 0;
  batch->first_round = round;
  memset(batch->shocks, 0, frame->rows * d * sizeof(double));
  const bool *is_free = memcpy(batch->is_free, game->chooses + frame->first_row, frame->rows);
  for (size_t a = 0; start && !game->compiled->observes && a < d; a++) {
    double *x = nf_frame_decision(frame, (int)a, 0);
    for (size_t row = 0; row < frame->rows; row++) {
      const double *choices[] = {x + row,
                                 start + frame->players[row] * d + a}; /* without a branch */
      x[row] = *choices[is_free[row]];
    }
  }
  return next;
}

void nf_batch_start_at_answer(nf_round_batch *batch, size_t r) {
  size_t first = nf_frame_start(&batch->frame, r);
  memcpy(batch->start + first, batch->frame.decisions + first,
         (nf_frame_start(&batch->frame, r + 1) - first) * sizeof(double));
}

const nf_lane_round *nf_batch_solve_in_lanes(nf_round_batch *batch, nf_approach approach) {
  const nf_frame *frame = &batch->frame;
  for (size_t a = 0; a < frame->decision_count; a++)
    memcpy(batch->start + a * frame->capacity, nf_frame_decision(frame, (int)a, 0),
           frame->rows * sizeof(double));
  memset(batch->status, NF_OK, frame->rows);
  const nf_compiled_model *compiled = batch->solver.game->compiled;
  bool from_afar = approach <= NF_FROM_OBSERVED && !compiled->affine;
  if (batch->scalar || !nf_lanes_suit(compiled, from_afar || approach >= NF_FROM_NEARBY))
    return NULL;
  const nf_lanes *lanes = &batch->lanes;
  nf_lanes_solve(lanes, batch->hoisted ? NF_NEW_PARAMETERS : NF_NEW_ROWS);
  batch->hoisted = batch->first_round + frame->rounds;
  if ((from_afar || (batch->rough && !compiled->affine)) && nf_lanes_climb(lanes, batch->start))
    nf_lanes_solve(lanes, NF_NEW_DECISIONS);
  if (from_afar && !batch->rough && !nf_lanes_use_newton(compiled)) {
    for (size_t r = 0; r < frame->rounds; r++) {
      if (lanes->rounds[r].solved) nf_batch_start_at_answer(batch, r);
    }
    return NULL;
  }
  if (batch->polished || (from_afar && !batch->rough)) nf_lanes_solve(lanes, NF_NEW_DECISIONS);
  if (from_afar) nf_lanes_seek_peaks(lanes, &batch->frame, batch->frozen);
  return lanes->rounds;
}

static nf_status approach_equilibrium(nf_solver *solver, nf_approach approach,
                                      const double *multipliers) {
  const nf_compiled_model *compiled = solver->game->compiled;
  if (approach == NF_FIRST_ORDER) return nf_solver_step(solver, multipliers);
  if (approach == NF_FROM_BEFORE) return nf_solver_follow(solver);
  /* Newton's method can leave its branch only where the conditions are curved. */
  if (approach == NF_FROM_OBSERVED && compiled->curved && !compiled->kinked &&
      nf_is_strategic(compiled)) {
    nf_status status = nf_solver_follow(solver);
    if (status != NF_NOT_MAXIMUM) return status;
  }
  return nf_solver_solve(solver);
}

void nf_batch_solve_round(nf_round_batch *batch, size_t r, nf_approach approach) {
  const nf_frame *frame = &batch->frame;
  nf_solver *solver = &batch->solver;
  size_t d = frame->decision_count;
  size_t first = nf_frame_start(frame, r);
  size_t rows = nf_frame_start(frame, r + 1) - first;
  nf_frame_open(solver->game, batch->first_round + r, frame->theta, &solver->frame);
  solver->frame.lags = frame->lags;
  solver->frame.columns = frame->columns;
  solver->trusting = approach >= NF_FROM_NEARBY;
  solver->hasty = batch->rough;
  memcpy(solver->is_free, batch->is_free + first, rows);
  memcpy(solver->shock, batch->shocks + first * d, rows * d * sizeof(double));
  for (size_t a = 0; a < d; a++)
    memcpy(nf_frame_decision(&solver->frame, (int)a, 0), batch->start + a * frame->capacity + first,
           rows * sizeof(double));
  nf_status status = approach_equilibrium(solver, approach, batch->multipliers);
  for (size_t k = 0;
       batch->multipliers && approach != NF_FIRST_ORDER && k < solver->count * solver->order; k++) {
    if (k % solver->order >= d)
      batch->multipliers[nf_multiplier_index(solver, k)] = solver->point[k];
  }
  if (status == NF_OK && batch->judges_stability && !nf_jacobian_is_stable(solver))
    status = NF_UNSTABLE;
  memset(batch->status + first, (int)status, rows);
  for (int a = 0; a < (int)d; a++)
    memcpy(nf_frame_decision(frame, a, first), nf_frame_decision(&solver->frame, a, 0),
           rows * sizeof(double));
}

void nf_batch_solve(nf_round_batch *batch, nf_approach approach) {
  const nf_lane_round *rounds = nf_batch_solve_in_lanes(batch, approach);
  for (size_t r = 0; r < batch->frame.rounds; r++) {
    if (!rounds || !rounds[r].solved) nf_batch_solve_round(batch, r, approach);
  }
}
