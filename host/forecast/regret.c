#include "forecast/regret.h"
#include "equilibrium/round_batch.h"
#include "kernels/common/shared.h"

#include <math.h>
#include <stdlib.h>
#include "equilibrium/deviation.h"
#include "equilibrium/peaks.h"

typedef struct {
  const double *theta;
  const nf_history *history;
  const nf_game_view *view;
  size_t together;
  nf_round_batch *batches;    /* [threads] */
  double **frozen;            /* [threads]: the frame's values at the observed decisions */
  double *earned;             /* [training rows]: the utility of the observed decisions */
  double *forgone, *distance; /* [training rows]; NaN where there is no best response */
  double *responses;          /* [training rows][decisions], or NULL */
} work;

static void note_response(const work *w, const nf_game *game, size_t at, int a, double response) {
  if (w->responses)
    w->responses[at * (size_t)game->compiled->decision_count + (size_t)a] = response;
}

static bool is_nested(const nf_compiled_model *compiled) {
  return compiled->equilibrium.nested || compiled->payoff.nested;
}

/* Lets rows begin..end−1 deviate, each on its own. */
static bool deviate(const work *w, nf_solver *solver, size_t round, const double *frozen,
                    size_t begin, size_t end) {
  const nf_game *game = solver->game;
  nf_frame *frame = &solver->frame;
  nf_solver_open(solver, round, w->theta, NULL);
  for (size_t row = 0; row < frame->rows; row++)
    solver->is_free[row] &=
        row >= begin && row < end && nf_has_estimate(game, w->theta, frame->first_row + row);
  frame->frozen = is_nested(game->compiled) ? NULL : frozen;
  nf_status status = nf_solver_solve(solver);
  if (solver->count > 0) nf_frame_run(game, &game->compiled->payoff, frame, NF_NEW_ROWS);
  frame->frozen = NULL;
  if (status != NF_OK && status != NF_NOT_ISOLATED) return false;
  for (size_t i = 0; i < solver->count; i++) {
    size_t row = solver->rows[i];
    size_t at = frame->first_row + row;

    double squares = 0;
    for (int a = 0; a < game->compiled->decision_count; a++) {
      squares += pow(*nf_frame_decision(frame, a, row) - game->columns[a][at], 2);
      note_response(w, game, at, a, *nf_frame_decision(frame, a, row));
    }
    w->forgone[at] =
        fmax(nf_frame_value(frame, nf_role_of(game, at)->utility, row) - w->earned[at], 0);
    w->distance[at] = sqrt(squares);
  }
  return true;
}

static void search_round(const work *w, size_t round, int worker) {
  nf_solver *solver = &w->batches[worker].solver;
  const nf_game *game = solver->game;
  const nf_frame *frame = &solver->frame;
  nf_solver_open(solver, round, w->theta, NULL);
  solver->frame.softness = 0;
  const nf_plan *plans[] = {&game->compiled->equilibrium, &game->compiled->payoff};
  for (size_t i = 0; i < 2; i++) {
    nf_frame_run(game, plans[i], frame, NF_NEW_ROWS);
    nf_tape_keep(&plans[i]->shared, frame, w->frozen[worker]);
  }
  for (size_t row = 0; row < frame->rows; row++) {
    w->forgone[frame->first_row + row] = NAN;
    w->earned[frame->first_row + row] =
        nf_frame_value(frame, nf_role_of(game, frame->first_row + row)->utility, row);
  }
  if (!is_nested(game->compiled) && deviate(w, solver, round, w->frozen[worker], 0, frame->rows))
    return;
  size_t stride = nf_search_stride(frame->rows);
  for (size_t row = round % stride; row < frame->rows; row += stride)
    (void)deviate(w, solver, round, w->frozen[worker], row, row + 1);
}

/* A concave parabola's peak needs no search. False if some row of the frame's round r has none. */
static bool climb_parabolas(const work *w, const nf_game *game, const nf_frame *frame, size_t r) {
  const nf_compiled_model *compiled = game->compiled;
  for (size_t row = nf_frame_start(frame, r), at = frame->first_row + row;
       at < frame->round_start[r + 1]; row++, at++) {
    const nf_role *role = nf_role_of(game, at);
    w->forgone[at] = NAN;
    if (!game->chooses[at] || !nf_has_estimate(game, w->theta, at)) continue;
    double slope = nf_frame_value(frame, role->marginals[0], row);
    double bend = nf_frame_value(frame, role->by_decision[0], row);
    for (int s = 0; s < compiled->sum_count; s++)
      bend += nf_frame_value(frame, role->by_sum[s], row) *
              nf_frame_value(frame, compiled->sum_gradients[s], row);
    if (!role->quadratic || !(bend < 0)) return false;
    double x = frame->decisions[row];
    double move = -slope / bend;
    move = x + move < role->decisions->min   ? role->decisions->min - x
           : x + move > role->decisions->max ? role->decisions->max - x
                                             : move;
    w->forgone[at] = fabs(move * (slope + bend * move / 2));
    w->distance[at] = fabs(move);
    note_response(w, game, at, 0, x + move);
  }
  return true;
}

/* Smooth utilities' best responses, for all the frame's rounds at once. The lanes then say which
 * rounds those are the only peaks of. */
static void respond_in_lanes(const work *w, nf_round_batch *batch) {
  const nf_game *game = batch->solver.game;
  const nf_plan *payoff = &game->compiled->payoff;
  nf_frame *frame = &batch->frame;
  nf_tape_keep(&game->compiled->equilibrium.shared, frame, batch->frozen);
  nf_frame_run(game, payoff, frame, NF_NEW_ROWS);
  nf_tape_keep(&payoff->shared, frame, batch->frozen);
  for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++) {
    batch->is_free[row] &= nf_has_estimate(game, w->theta, at);
    w->earned[at] = nf_frame_value(frame, nf_role_of(game, at)->utility, row);
  }
  frame->frozen = batch->frozen;
  nf_lanes_deviate(&batch->lanes);
  nf_frame_run(game, payoff, frame, NF_NEW_DECISIONS);
  for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++) {
    double gain = nf_frame_value(frame, nf_role_of(game, at)->utility, row) - w->earned[at];
    w->forgone[at] = batch->is_free[row] ? fmax(gain, 0) : NAN;
    w->distance[at] = fabs(frame->decisions[row] - game->columns[0][at]);
    note_response(w, game, at, 0, frame->decisions[row]);
  }
  nf_lanes_seek_peaks(&batch->lanes, frame, batch->frozen);
}

static bool measure_rounds(void *context, size_t item, int worker, nf_error *error) {
  (void)error;
  const work *w = context;
  nf_round_batch *batch = &w->batches[worker];
  const nf_game_view *view = w->view;
  bool plain = nf_lanes_suit(view->game->compiled, true);
  bool curved = plain && batch->frozen && !is_nested(view->game->compiled) &&
                !view->game->compiled->roles->quadratic;
  for (size_t round = item * w->together, end = nf_smaller(round + w->together, view->rounds);
       round < end;) {
    (void)nf_batch_open(batch, round, end, w->theta, NULL);
    if (plain)
      nf_frame_run(view->game, &view->game->compiled->equilibrium, &batch->frame, NF_NEW_ROWS);
    if (curved) respond_in_lanes(w, batch);
    for (size_t r = 0; r < batch->frame.rounds; r++, round++) {
      if (!(curved ? batch->lanes.rounds[r].solved
                   : plain && climb_parabolas(w, view->game, &batch->frame, r)))
        search_round(w, round, worker);
    }
  }
  return true;
}

bool nf_measure_regret(const nf_game_view *view, const nf_history *history, const double *theta,
                       const nf_parallel *parallel, nf_regret *regrets, double *responses,
                       nf_error *error) {
  size_t rows = nf_training_rows(view);
  size_t nodes = (size_t)view->game->compiled->graph.count;
  nf_arena scratch = {0};

  work w = {theta,
            history,
            view,
            nf_rounds_together(view->game),
            NF_NEW(&scratch, nf_round_batch, (size_t)parallel->threads),
            NF_NEW(&scratch, double *, (size_t)parallel->threads),
            NF_NEW(&scratch, double, rows),
            NF_NEW(&scratch, double, rows),
            NF_NEW(&scratch, double, rows),
            responses};
  for (int t = 0; t < parallel->threads && !scratch.failed; t++) {
    w.frozen[t] =
        nf_arena_adopt(&scratch, calloc(nodes, view->game->panel->largest_round * sizeof(double)));
    (void)nf_batch_create(view->game, history->typical_size, &scratch, &w.batches[t]);
  }
  bool ok =
      nf_arena_ok(&scratch, error) &&
      nf_parallel_for(parallel, "best responses", (view->rounds + w.together - 1) / w.together,
                      measure_rounds, &w, error);
  for (size_t row = 0; ok && row < rows; row++) {
    nf_regret *own = &regrets[view->game->panel->player[row]];
    for (int a = 0; isnan(w.forgone[row]) && a < view->game->compiled->decision_count; a++)
      note_response(&w, view->game, row, a, NAN);
    if (isnan(w.forgone[row])) continue;
    *own = (nf_regret){own->rows + 1, own->forgone + w.forgone[row],
                       fmax(own->most_forgone, w.forgone[row]), own->distance + w.distance[row]};
  }
  nf_arena_free(&scratch);
  return ok;
}
