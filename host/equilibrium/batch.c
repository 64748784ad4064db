#include "equilibrium/batch.h"

#include <string.h>

#include "kernels/common/shared.h"

enum { ROWS_IN_LANES = 2000, ROUNDS_ALONE = 8 };

bool nf_batch_create(const nf_game *game, const double *spread, nf_arena *arena, nf_batch *b) {
  *b = (nf_batch){0};
  if (!nf_frame_create(game, true, arena, &b->frame) || !nf_solver_create(game, spread, arena, &b->solver)) return false;
  size_t capacity = b->frame.capacity;
  b->is_free = NF_NEW(arena, bool, capacity);
  b->status = NF_NEW(arena, uint8_t, capacity);
  b->start = NF_MATRIX(arena, capacity, b->frame.decision_count);
  b->frame.shocks = b->shocks = NF_MATRIX(arena, capacity, b->frame.decision_count);
  b->frame.spread = spread;
  b->frame.quick = true;
  b->lanes = (nf_lanes){.game = game, .frame = &b->frame, .is_free = b->is_free, .shocks = b->shocks, .spread = spread[0]};
  return !arena->failed && (!nf_lanes_suit(game->rules, true) || nf_lanes_create(arena, &b->lanes));
}

size_t nf_rounds_together(const nf_game *game) {
  size_t rounds = ROWS_IN_LANES * game->panel->rounds / game->panel->rows;
  return nf_larger(1, nf_lanes_suit(game->rules, false) ? rounds : nf_smaller(rounds, ROUNDS_ALONE));
}

size_t nf_batch_open(nf_batch *b, size_t round, size_t end, const double *theta, const double *start) {
  const nf_game *game = b->solver.game;
  nf_frame *frame = &b->frame;
  size_t d = frame->decision_count;
  size_t next = nf_frame_open_many(game, round, end, theta, frame);
  if (round != b->first_round || next != b->hoisted) b->hoisted = 0;
  b->first_round = round;
  memset(b->shocks, 0, frame->rows * d * sizeof(double));
  const bool *is_free = memcpy(b->is_free, game->chooses + frame->first_row, frame->rows);
  for (size_t a = 0; start && a < d; a++) {
    double *x = nf_frame_decision(frame, (int)a, 0);
    for (size_t row = 0; row < frame->rows; row++) {
      const double *choices[] = {x + row, start + frame->players[row] * d + a}; /* without a branch */
      x[row] = *choices[is_free[row]];
    }
  }
  return next;
}

const nf_lane_round *nf_batch_solve_in_lanes(nf_batch *b, nf_approach approach) {
  const nf_frame *frame = &b->frame;
  for (size_t a = 0; a < frame->decision_count; a++) memcpy(b->start + a * frame->capacity, nf_frame_decision(frame, (int)a, 0), frame->rows * sizeof(double));
  memset(b->status, NF_OK, frame->rows);
  if (b->scalar || !nf_lanes_suit(b->solver.game->rules, approach == NF_FROM_NEARBY)) return NULL;
  nf_lanes_solve(&b->lanes, b->hoisted ? NF_NEW_PARAMETERS : NF_NEW_ROWS);
  b->hoisted = b->first_round + frame->rounds;
  return b->lanes.rounds;
}

void nf_batch_solve_round(nf_batch *b, size_t r, nf_approach approach) {
  const nf_frame *frame = &b->frame;
  nf_solver *solver = &b->solver;
  size_t d = frame->decision_count;
  size_t first = nf_frame_start(frame, r);
  size_t rows = nf_frame_start(frame, r + 1) - first;
  nf_frame_open(solver->game, b->first_round + r, frame->theta, &solver->frame);
  solver->frame.lags = frame->lags;
  solver->trusting = approach == NF_FROM_NEARBY;
  memcpy(solver->is_free, b->is_free + first, rows);
  memcpy(solver->shock, b->shocks + first * d, rows * d * sizeof(double));
  for (size_t a = 0; a < d; a++) memcpy(nf_frame_decision(&solver->frame, (int)a, 0), b->start + a * frame->capacity + first, rows * sizeof(double));
  memset(b->status + first, (int)(approach == NF_FROM_BEFORE ? nf_solver_follow(solver) : nf_solver_solve(solver)), rows);
  for (int a = 0; a < (int)d; a++) memcpy(nf_frame_decision(frame, a, first), nf_frame_decision(&solver->frame, a, 0), rows * sizeof(double));
}

void nf_batch_solve(nf_batch *b, nf_approach approach) {
  const nf_lane_round *rounds = nf_batch_solve_in_lanes(b, approach);
  for (size_t r = 0; r < b->frame.rounds; r++) {
    if (!rounds || !rounds[r].solved) nf_batch_solve_round(b, r, approach);
  }
}
