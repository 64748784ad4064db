#include "equilibrium/playout.h"

#include <math.h>
#include <string.h>

bool nf_playout_create(nf_setting setting, nf_arena *arena, nf_playout *playout) {
  const nf_game *game = setting.game;
  const nf_rules *rules = game->rules;
  size_t rows = game->panel->rows;
  *playout = (nf_playout){.setting = setting,
                          .lags = NF_CLONE(arena, const double *, game->lags, rules->lag_count),
                          .outcomes = NF_NEW(arena, double *, rules->lag_count),
                          .fed = NF_NEW(arena, bool, rows),
                          .values = NF_MATRIX(arena, rows, (size_t)rules->decision_count),
                          .status = NF_NEW(arena, uint8_t, rows)};
  if (!nf_solver_create(game, setting.spread, arena, &playout->solver)) return false;
  for (size_t l = 0; l < rules->lag_count && setting.feeds; l++) {
    if (!rules->lags[l].fed) continue;
    playout->lags[l] = NF_CLONE(arena, double, game->lags[l], rows);
    playout->outcomes[l] = NF_NEW(arena, double, rows);
  }
  (void)nf_frame_create(game, true, arena, &playout->wide);
  playout->wide.shocks = playout->wide_shocks =
      NF_MATRIX(arena, playout->wide.capacity, (size_t)rules->decision_count);
  playout->wide.lags = playout->solver.frame.lags = playout->lags;
  return !arena->failed;
}

/* Returns the status of a row that is held, or NF_OK. */
static nf_status prepare_row(nf_playout *playout, size_t row, const double *shock) {
  const nf_setting *setting = &playout->setting;
  const nf_game *game = setting->game;
  nf_solver *solver = &playout->solver;
  size_t d = solver->frame.decision_count;
  size_t at = solver->frame.first_row + row;
  size_t player = solver->frame.players[row];
  bool pinned = setting->pinned && !isnan(setting->pinned[player * d]);
  for (size_t l = 0; l < game->rules->lag_count; l++) {
    uint32_t from = game->lag_from[l][at];
    if (playout->outcomes[l] && from && playout->fed[from - 1])
      ((double *)playout->lags[l])[at] = playout->outcomes[l][from - 1];
  }
  for (size_t a = 0; a < d; a++) {
    if (pinned) *nf_frame_decision(&solver->frame, (int)a, row) = setting->pinned[player * d + a];
    if (shock && !isnan(shock[at * d + a])) solver->shock[row * d + a] = shock[at * d + a];
  }
  nf_status held = pinned                                           ? NF_PINNED
                   : nf_has_estimate(game, solver->frame.theta, at) ? NF_OK
                                                                    : NF_TOO_FEW_ROWS;
  solver->is_free[row] &= held == NF_OK;
  return held;
}

/* Evaluates what later rounds' lags will read, with the outcomes in place of the data that they
 * feed. */
static void feed(nf_playout *playout) {
  const nf_game *game = playout->setting.game;
  const nf_frame *frame = &playout->solver.frame;
  size_t d = frame->decision_count;
  for (size_t l = 0; l < game->rules->lag_count; l++) {
    const nf_lag *lag = &game->rules->lags[l];
    if (!playout->outcomes[l]) continue;
    for (size_t i = 0; i < frame->rows * d; i++) {
      size_t at = frame->first_row + i / d;
      *nf_frame_decision(frame, (int)(i % d), i / d) =
          playout->setting.feeds[at] ? playout->values[at * d + i % d] : game->columns[i % d][at];
      playout->fed[at] = true;
    }
    nf_tape_run(&lag->plan.shared, frame, 0, frame->rows, NF_NEW_ROWS);
    memcpy(playout->outcomes[l] + frame->first_row, nf_frame_values(frame, lag->node),
           frame->rows * sizeof(double));
  }
}

void nf_playout_round(nf_playout *playout, size_t round, const double *theta, const double *shock) {
  const nf_setting *setting = &playout->setting;
  nf_solver *solver = &playout->solver;
  const nf_frame *frame = &solver->frame;
  size_t d = frame->decision_count;
  nf_solver_open(solver, round, theta, setting->starts_from_data ? NULL : setting->start);
  uint8_t *status = playout->status + frame->first_row;
  for (size_t row = 0; row < frame->rows; row++)
    status[row] = (uint8_t)prepare_row(playout, row, shock);
  nf_status solved = setting->starts_from_data ? nf_solver_follow(solver) : nf_solver_solve(solver);
  for (size_t row = 0; row < frame->rows; row++) {
    if (solver->is_free[row]) status[row] = (uint8_t)solved;
    for (size_t a = 0, cell = (frame->first_row + row) * d; a < d; a++, cell++)
      playout->values[cell] =
          *nf_frame_decision(frame, (int)a, row) + (setting->nudges ? setting->nudges[cell] : 0);
  }
  feed(playout);
}

void nf_playout_run(nf_playout *playout, const double *theta, const double *shock) {
  for (size_t round = 0; round < playout->setting.game->panel->rounds; round++)
    nf_playout_round(playout, round, theta, shock);
}

size_t nf_playout_review(nf_playout *playout, const nf_plan *plan, size_t round,
                         const double *theta, const double *shock) {
  const nf_game *game = playout->setting.game;
  nf_frame *frame = &playout->wide;
  size_t d = frame->decision_count;
  size_t next = nf_frame_open_many(game, round, game->panel->rounds, theta, frame);
  for (size_t a = 0; a < d; a++) {
    for (size_t row = 0, cell = frame->first_row * d + a; row < frame->rows; row++, cell += d) {
      *nf_frame_decision(frame, (int)a, row) = playout->values[cell];
      playout->wide_shocks[row * d + a] = shock && !isnan(shock[cell]) ? shock[cell] : 0;
    }
  }
  nf_frame_run(game, plan, frame, NF_NEW_ROWS);
  return next;
}
