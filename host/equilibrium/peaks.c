#include "equilibrium/peaks.h"

#include <string.h>

#include "base/wide.h"
#include "equilibrium/deviation.h"

/* Rows first, first + stride, ... of each solved round move to that rung. The lanes' spent arrays
 * hold the equilibrium (`next`), and the worth there (`last_next`) and at the rung before (`aim`).
 */
NF_WIDE static void climb(const nf_lanes *l, size_t first, size_t stride, int step, double side) {
  const nf_frame *frame = l->frame;
  const nf_compiled_model *compiled = l->game->compiled;
  const double *bounds = side < 0 ? l->lower : l->upper;
  double added = !nf_has_shock(compiled);
  for (size_t r = 0; r < frame->rounds; r++) {
    for (size_t i = nf_frame_start(frame, r) + first;
         l->rounds[r].solved && i < nf_frame_start(frame, r + 1); i += stride)
      frame->decisions[i] =
          l->is_free[i] ? nf_rung(l->next[i], bounds[i], step, side, l->typical_size) : l->next[i];
  }
  nf_frame_run(l->game, &compiled->payoff, frame, NF_NEW_DECISIONS);
  for (size_t r = 0; r < frame->rounds; r++) {
    bool rises = false;
    for (size_t i = nf_frame_start(frame, r) + first;
         l->rounds[r].solved && i < nf_frame_start(frame, r + 1); i += stride) {
      double worth = nf_frame_value(frame, nf_role_of(l->game, frame->first_row + i)->utility, i) +
                     added * (frame->decisions[i] - l->next[i]) * l->shocks[i];
      worth = fabs(worth) < INFINITY ? worth : -INFINITY;
      rises |= l->is_free[i] && worth > (step == 1 ? l->last_next[i] : l->aim[i]);
      l->aim[i] = worth;
      frame->decisions[i] = l->next[i];
    }
    l->rounds[r].solved &= !rises;
  }
}

void nf_lanes_seek_peaks(const nf_lanes *l, nf_frame *frame, double *frozen) {
  const nf_plan *payoff = &l->game->compiled->payoff;
  size_t largest = l->game->panel->largest_round;
  memcpy(l->next, frame->decisions, frame->rows * sizeof(double));
  nf_frame_run(l->game, payoff, frame, NF_NEW_ROWS);
  for (size_t i = 0; i < frame->rows; i++)
    l->last_next[i] = nf_frame_value(frame, nf_role_of(l->game, frame->first_row + i)->utility, i);
  if (!payoff->nested && !frame->frozen) {
    nf_tape_keep(&payoff->shared, frame, frozen);
    frame->frozen = frozen;
  }
  /* Under nested sums only one player of a round can move at a time. */
  for (size_t first = 0; first < (payoff->nested ? largest : 1);
       first += nf_search_stride(largest)) {
    for (int turn = 0; turn < 2 * NF_RUNGS; turn++)
      climb(l, first, payoff->nested ? largest : 1, 1 + turn % NF_RUNGS, turn < NF_RUNGS ? -1 : 1);
  }
  frame->frozen = NULL;
}
