#include "game/playout.h"

#include <math.h>
#include <string.h>

bool nf_playout_create(nf_setting setting, nf_arena *arena, nf_playout *playout) {
  const nf_game *game = setting.game;
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->rules->decision_count;
  *playout = (nf_playout){.setting = setting,
                          .lags = NF_NEW(arena, double *, panel->column_count),
                          .previous = NF_NEW(arena, size_t, panel->players),
                          .values = NF_MATRIX(arena, panel->rows, d),
                          .status = NF_NEW(arena, uint8_t, panel->rows)};
  if (!nf_solver_create(game, setting.spread, arena, &playout->solver)) return false;
  for (size_t c = 0; c < panel->column_count; c++) {
    playout->lags[c] = (double *)game->lags[c];
    if (c < d && game->lags[c])
      playout->lags[c] =
          (double *)nf_arena_copy(arena, game->lags[c], panel->rows * sizeof(double));
  }
  playout->solver.frame.lags = (const double *const *)playout->lags;
  return !arena->failed;
}

/* Returns the status of a row that is held, or NF_OK. */
static nf_status prepare_row(nf_playout *playout, size_t row, const double *shock) {
  const nf_setting *setting = &playout->setting;
  nf_solver *solver = &playout->solver;
  size_t d = (size_t)setting->game->rules->decision_count;
  size_t at = solver->frame.first_row + row;
  size_t player = solver->frame.players[row];
  size_t before = playout->previous[player];
  bool pinned = setting->pinned && !isnan(setting->pinned[player * d]);
  playout->previous[player] = at + 1;
  for (size_t a = 0; a < d; a++) {
    if (playout->lags[a] && before && setting->feeds && setting->feeds[before - 1]) {
      playout->lags[a][at] = playout->values[(before - 1) * d + a];
    }
    if (pinned) *nf_frame_decision(&solver->frame, (int)a, row) = setting->pinned[player * d + a];
    if (shock) solver->shock[row * d + a] = shock[at * d + a];
  }
  nf_status held = pinned                                    ? NF_PINNED
                   : isnan(solver->frame.parameters[row][0]) ? NF_TOO_FEW_ROWS
                                                             : NF_OK;
  solver->is_free[row] &= held == NF_OK;
  return held;
}

void nf_playout_run(nf_playout *playout, const double *theta, const double *shock) {
  const nf_game *game = playout->setting.game;
  nf_solver *solver = &playout->solver;
  const nf_frame *frame = &solver->frame;
  size_t d = (size_t)game->rules->decision_count;
  memset(playout->previous, 0, game->panel->players * sizeof *playout->previous);
  for (size_t round = 0; round < game->panel->rounds; round++) {
    nf_solver_open(solver, round, theta,
                   playout->setting.starts_from_data ? NULL : playout->setting.start);
    uint8_t *status = playout->status + frame->first_row;
    for (size_t row = 0; row < frame->rows; row++)
      status[row] = (uint8_t)prepare_row(playout, row, shock);
    nf_status solved = nf_solver_solve(solver);
    for (size_t row = 0; row < frame->rows; row++) {
      if (solver->is_free[row]) status[row] = (uint8_t)solved;
      for (size_t a = 0; a < d; a++) {
        size_t cell = (frame->first_row + row) * d + a;
        playout->values[cell] = *nf_frame_decision(frame, (int)a, row) +
                                (playout->setting.nudges ? playout->setting.nudges[cell] : 0);
      }
    }
  }
}
