#include "regress/decision_residual.h"

#include <string.h>

#include "equilibrium/response.h"
#include "kernels/common/small.h"
#include "regress/residuals.h"

enum { LARGEST_PATIENT_ROUND = 600 };

typedef struct {
  nf_round_batch batch;
  nf_arena *arena;
  double *misses, *change; /* [rows][decisions] */
  bool *done;              /* [2][rows] */
  bool *lost;              /* [blocks]: one of its rows has no equilibrium, so the rest need none */
  size_t cross_room;
} state;

static size_t stride_of(const nf_reader *r) {
  return r->recovery.frame.capacity * r->recovery.frame.decision_count;
}

static bool create(nf_reader *r, nf_arena *arena, nf_error *error) {
  const nf_game_view *view = r->view;
  state *s = r->state = NF_NEW(arena, state, 1);
  if (!s || !nf_frame_create(view->game, true, arena, &r->recovery.frame) ||
      !nf_batch_create(view->game, view->decision_errors->typical_size, arena, &s->batch))
    return nf_out_of_memory(error);
  s->batch.scalar = !nf_lanes_respond(view->game->compiled);
  s->batch.polished = !view->game->compiled->affine;
  /* Far from the answer, a large round with kinks could take seconds to fail from every start. */
  s->batch.rough =
      view->game->compiled->kinked && view->game->panel->largest_round > LARGEST_PATIENT_ROUND;
  s->arena = arena;
  s->misses = NF_NEW(arena, double, stride_of(r));
  s->change = NF_NEW(arena, double, stride_of(r));
  s->done = NF_NEW(arena, bool, 2 * r->recovery.frame.capacity);
  s->lost = NF_NEW(arena, bool, r->arrangement->count);
  for (size_t b = 0; s->lost && b < r->arrangement->count; b++) s->lost[b] = r->blocks[b].skipped;
  r->slopes = NF_MATRIX(arena, view->game->compiled->parameters.count, stride_of(r));
  return nf_arena_ok(arena, error);
}

static bool *lost_of(const nf_reader *r, size_t row) {
  return &((state *)r->state)->lost[r->arrangement->block_of[r->recovery.frame.first_row + row]];
}

static void add_cross(nf_reader *r, nf_cross_slope slope) {
  state *s = r->state;
  if (r->cross_count == s->cross_room) {
    nf_cross_slope *grown = nf_arena_grow(s->arena, r->cross, s->cross_room, sizeof slope);
    if (!grown) return;
    r->cross = grown;
    s->cross_room = s->cross_room ? 2 * s->cross_room : 1;
  }
  r->cross[r->cross_count++] = slope;
}

/* One round, and the frame that has its equilibrium: there its rows begin at `offset`. */
typedef struct {
  size_t index, first, rows, offset;
  const nf_frame *frame;
  bool in_lanes;
} solved_round;

/* Of parameter `id`: its value at `slot`, or where the rows do not interact, each row's own. */
static bool differentiate(nf_reader *r, const solved_round *round, int id, size_t slot) {
  state *s = r->state;
  size_t d = round->frame->decision_count;
  size_t at = r->recovery.frame.first_row + round->first;
  bool strategic = nf_is_strategic(r->view->game->compiled);
  bool *own = s->done + round->rows; /* which rows have that value */
  for (size_t i = 0; i < round->rows; i++) {
    const nf_role *role = nf_role_of(r->view->game, at + i);
    int k = s->batch.is_free[round->first + i] ? nf_role_parameter(role, id) : -1;
    own[i] = k >= 0 && (!strategic || nf_slot_of(r->view->game, id, at + i) == slot);
    s->done[i] |= own[i];
    for (size_t a = 0; a < d; a++)
      s->change[i * d + a] =
          own[i] ? nf_frame_value(round->frame, role->gradients[(size_t)(1 + k) * d + a],
                                  round->offset + i)
                 : 0;
  }
  if (!nf_batch_respond(&s->batch, round->index, round->in_lanes, s->change)) return false;
  for (size_t i = 0, cell = round->first * d; i < round->rows * d; i++, cell++) {
    if (own[i / d]) {
      r->slopes[(size_t)id * stride_of(r) + cell] = s->change[i];
    } else if (s->change[i] != 0) {
      add_cross(r, (nf_cross_slope){cell, slot, s->change[i]});
    }
  }
  return true;
}

/* Solves the round's free rows, unless the lanes have, and reads them. */
static bool read_round(nf_reader *r, size_t index, bool in_lanes) {
  state *s = r->state;
  const nf_game *game = r->view->game;
  nf_round_batch *batch = &s->batch;
  size_t d = batch->frame.decision_count;
  size_t first = nf_frame_start(&batch->frame, index);
  size_t at = batch->frame.first_row + first;
  solved_round round = {index,
                        first,
                        nf_frame_start(&batch->frame, index + 1) - first,
                        in_lanes ? first : 0,
                        in_lanes ? &batch->frame : &batch->solver.frame,
                        in_lanes};
  if (!memchr(batch->is_free + first, true, round.rows)) return true;
  if (!in_lanes) {
    nf_batch_solve_round(
        batch, index,
        game->compiled->kinked || game->compiled->notched ? NF_FROM_AFAR : NF_FROM_NEARBY);
    if (batch->status[first] != NF_OK && batch->status[first] != NF_NOT_ISOLATED) return false;
    nf_frame_run(game, &game->compiled->parameter_slopes, round.frame, NF_NEW_ROWS);
  }
  for (int id = 0; id < (int)game->compiled->parameters.count; id++) {
    memset(s->done, false, round.rows);
    for (size_t i = 0; i < round.rows; i++) {
      if (!s->done[i] && batch->is_free[first + i] &&
          nf_role_parameter(nf_role_of(game, at + i), id) >= 0 &&
          !differentiate(r, &round, id, nf_slot_of(game, id, at + i)))
        return false;
    }
  }
  for (size_t i = 0; i < round.rows * d; i++) {
    if (batch->is_free[first + i / d])
      s->misses[first * d + i] = game->columns[i % d][at + i / d] -
                                 *nf_frame_decision(&batch->frame, (int)(i % d), first + i / d);
  }
  return true;
}

/* Rows that do not interact may lie in different blocks, and then fail one by one. */
static void read_or_lose(nf_reader *r, size_t index, bool in_lanes) {
  nf_round_batch *batch = &((state *)r->state)->batch;
  size_t first = nf_frame_start(&batch->frame, index);
  size_t end = nf_frame_start(&batch->frame, index + 1);
  for (size_t row = first; row < end; row++) batch->is_free[row] &= !*lost_of(r, row);
  if (read_round(r, index, in_lanes)) return;
  bool apart =
      !nf_is_strategic(r->view->game->compiled) && r->arrangement->count > 1 && end > first + 1;
  memset(batch->is_free + first, false, end - first);
  for (size_t row = first; row < end; row++) {
    batch->is_free[row] = r->view->game->chooses[batch->frame.first_row + row] && !*lost_of(r, row);
    *lost_of(r, row) |= batch->is_free[row] && !(apart && read_round(r, index, false));
    batch->is_free[row] = false;
  }
}

static nf_recovery_status evaluate(nf_reader *r) {
  state *s = r->state;
  const nf_game_view *view = r->view;
  const nf_frame *frame = &r->recovery.frame;
  size_t d = frame->decision_count;
  size_t round = (size_t)(frame->round_start - view->game->panel->round_start);
  nf_frame_run(view->game, &view->game->compiled->bindings, frame, NF_NEW_ROWS);
  (void)nf_batch_open(&s->batch, round, round + frame->rounds, frame->theta,
                      view->decision_errors->mean);
  nf_fill(s->misses, NAN, (int)(frame->rows * d));
  r->cross_count = 0;
  for (size_t row = 0; row < frame->rows; row++) s->batch.is_free[row] &= !*lost_of(r, row);
  const nf_lane_round *lanes = nf_batch_solve_in_lanes(&s->batch, NF_FROM_NEARBY);
  if (lanes)
    nf_frame_run(view->game, &view->game->compiled->parameter_slopes, &s->batch.frame, NF_NEW_ROWS);
  for (size_t i = 0; i < frame->rounds; i++) read_or_lose(r, i, lanes && lanes[i].solved);
  return NF_RECOVERED;
}

static void read_miss(const nf_reader *r, const nf_role *role, size_t row, size_t a,
                      double *terms) {
  size_t cell = row * r->recovery.frame.decision_count + a;
  terms[0] = ((const state *)r->state)->misses[cell];
  for (int k = 0; k < role->parameter_count; k++)
    terms[1 + k] = r->slopes[(size_t)role->parameter_ids[k] * stride_of(r) + cell];
}

const nf_residual_kind nf_decision_residual = {false, create, evaluate, read_miss, NULL};
