#include "equilibrium/simulation.h"

#include <math.h>
#include <string.h>

enum { PROJECTIONS = 6 };

bool nf_simulation_create(nf_setting setting, nf_arena *arena, nf_simulation *simulation) {
  const nf_game *game = setting.game;
  const nf_compiled_model *compiled = game->compiled;
  size_t rows = game->panel->rows;
  *simulation =
      (nf_simulation){.setting = setting,
                      .lags = NF_CLONE(arena, const double *, game->lags, compiled->lag_count),
                      .outcomes = NF_NEW(arena, double *, compiled->lag_count),
                      .fed = NF_NEW(arena, bool, rows),
                      .values = NF_MATRIX(arena, rows, (size_t)compiled->decision_count),
                      .status = NF_NEW(arena, uint8_t, rows)};
  if (!nf_batch_create(game, setting.typical_size, arena, &simulation->batch)) return false;
  for (size_t l = 0; l < compiled->lag_count && setting.feeds && memchr(setting.feeds, true, rows);
       l++) {
    if (!compiled->lags[l].fed) continue;
    simulation->lags[l] = NF_CLONE(arena, double, game->lags[l], rows);
    simulation->outcomes[l] = NF_NEW(arena, double, rows);
    simulation->sequential = true;
  }
  simulation->batch.frame.lags = simulation->lags;
  return !arena->failed;
}

static void read_outcomes(nf_simulation *simulation) {
  const nf_game *game = simulation->setting.game;
  const nf_frame *frame = &simulation->batch.frame;
  for (size_t l = 0; l < game->compiled->lag_count; l++) {
    for (size_t at = frame->first_row;
         simulation->outcomes[l] && at < frame->first_row + frame->rows; at++) {
      uint32_t from = game->lag_from[l][at];
      if (from && simulation->fed[from - 1])
        ((double *)simulation->lags[l])[at] = simulation->outcomes[l][from - 1];
    }
  }
  simulation->batch.hoisted = 0;
}

/* `decisions` may be NULL. Both go by all rows. */
static void load(const nf_round_batch *batch, const double *decisions, const double *shocks) {
  const nf_frame *frame = &batch->frame;
  size_t d = frame->decision_count;
  size_t first = frame->first_row * d;
  for (size_t i = 0; shocks && i < frame->rows * d; i++)
    batch->shocks[i] = isnan(shocks[first + i]) ? 0 : shocks[first + i];
  if (decisions && d == 1)
    memcpy(frame->decisions, decisions + first, frame->rows * sizeof(double));
  for (size_t i = 0; decisions && d > 1 && i < frame->rows * d; i++)
    *nf_frame_decision(frame, (int)(i % d), i / d) = decisions[first + i];
}

/* Takes the pinned players and those without an estimate out of play, with their status. */
static void hold_players(nf_simulation *simulation) {
  const nf_setting *setting = &simulation->setting;
  const nf_frame *frame = &simulation->batch.frame;
  size_t d = frame->decision_count;
  for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++) {
    const double *pin = setting->pinned ? setting->pinned + frame->players[row] * d : NULL;
    bool pinned = pin && !isnan(*pin);
    if (!pinned && nf_has_estimate(setting->game, frame->theta, at)) continue;
    for (size_t a = 0; pinned && a < d; a++) *nf_frame_decision(frame, (int)a, row) = pin[a];
    simulation->status[at] = pinned ? NF_PINNED : NF_TOO_FEW_ROWS;
    simulation->batch.is_free[row] = false;
  }
}

/* Evaluates what later rounds' lags will read, with the outcomes in place of the data that they
 * feed. */
static void feed(nf_simulation *simulation) {
  const nf_game *game = simulation->setting.game;
  const nf_frame *frame = &simulation->batch.frame;
  size_t d = frame->decision_count;
  for (size_t l = 0; l < game->compiled->lag_count; l++) {
    const nf_lag *lag = &game->compiled->lags[l];
    if (!simulation->outcomes[l]) continue;
    for (size_t i = 0; i < frame->rows * d; i++) {
      size_t at = frame->first_row + i / d;
      *nf_frame_decision(frame, (int)(i % d), i / d) = simulation->setting.feeds[at]
                                                           ? simulation->values[at * d + i % d]
                                                           : game->columns[i % d][at];
      simulation->fed[at] = true;
    }
    nf_tape_run(&lag->plan.shared, frame, 0, frame->rows, NF_NEW_ROWS);
    memcpy(simulation->outcomes[l] + frame->first_row, nf_frame_values(frame, lag->node),
           frame->rows * sizeof(double));
  }
}

/* One step toward each constraint that the row breaks, along its normal. */
static void project(const nf_game *game, const nf_frame *frame, size_t row) {
  const nf_role *role = nf_role_of(game, frame->first_row + row);
  int d = game->compiled->decision_count;
  for (int j = 0; j < game->compiled->constraint_count; j++) {
    const nf_slack *limit = &game->compiled->constraints[j];
    double slack = nf_frame_value(frame, limit->value, row);
    double squares = 0;
    for (int a = 0; a < d; a++) squares += pow(nf_frame_value(frame, limit->gradient[a], row), 2);
    for (int a = 0; slack < 0 && squares > 0 && a < d; a++)
      *nf_frame_decision(frame, a, row) -=
          slack * nf_frame_value(frame, limit->gradient[a], row) / squares;
  }
  for (int a = 0; a < d; a++) {
    double *x = nf_frame_decision(frame, a, row);
    *x = fmin(fmax(*x, role->decisions[a].min), role->decisions[a].max);
  }
}

static void add_noise(nf_round_batch *batch, const double *noise) {
  const nf_game *game = batch->solver.game;
  const nf_frame *frame = &batch->frame;
  size_t d = frame->decision_count;
  for (size_t i = 0; i < frame->rows * d; i++) {
    if (batch->is_free[i / d] && !isnan(noise[frame->first_row * d + i]))
      *nf_frame_decision(frame, (int)(i % d), i / d) += noise[frame->first_row * d + i];
  }
  for (int turn = 0; turn < (game->compiled->constraint_count ? PROJECTIONS : 1); turn++) {
    if (game->compiled->constraint_count)
      nf_frame_run(game, &game->compiled->bindings, frame, NF_NEW_ROWS);
    for (size_t row = 0; row < frame->rows; row++) {
      if (batch->is_free[row]) project(game, frame, row);
    }
  }
}

void nf_simulation_run(nf_simulation *simulation, const nf_play *play) {
  const nf_setting *setting = &simulation->setting;
  nf_round_batch *batch = &simulation->batch;
  const nf_frame *frame = &batch->frame;
  size_t d = frame->decision_count;
  batch->judges_stability = play->judges_stability;
  batch->multipliers = play->multipliers;
  for (size_t round = play->first; round < play->end;) {
    round = nf_batch_open(batch, round, simulation->sequential ? round + 1 : play->end, play->theta,
                          setting->starts_from_data || play->nearby ? NULL : setting->start);
    uint8_t *status = memset(simulation->status + frame->first_row, NF_OK, frame->rows);
    load(batch, play->nearby, play->shocks);
    if (simulation->sequential) read_outcomes(simulation);
    if (setting->pinned || !nf_theta_is_whole(setting->game, play->theta)) hold_players(simulation);
    nf_batch_solve(batch, play->nearby ? (play->multipliers ? NF_FIRST_ORDER : NF_FROM_NEARBY)
                          : setting->starts_from_data ? NF_FROM_BEFORE
                                                      : NF_FROM_AFAR);
    const uint8_t *is_free = (const uint8_t *)batch->is_free;
    const uint8_t *solved = batch->status;
    for (size_t row = 0, rows = frame->rows; row < rows; row++)
      status[row] |= (uint8_t)(solved[row] * is_free[row]);
    double *values = simulation->values + frame->first_row * d;
    if (play->equilibria) nf_frame_copy_decisions(frame, play->equilibria + frame->first_row * d);
    if (play->noise) add_noise(batch, play->noise);
    nf_frame_copy_decisions(frame, values);
    for (size_t i = 0; setting->nudges && i < frame->rows * d; i++)
      values[i] += setting->nudges[frame->first_row * d + i];
    if (simulation->sequential) feed(simulation);
  }
}

size_t nf_simulation_evaluate(nf_simulation *simulation, const nf_plan *plan, const nf_play *play,
                              size_t round) {
  size_t next = nf_batch_open(&simulation->batch, round, play->end, play->theta, NULL);
  load(&simulation->batch, simulation->values, play->shocks);
  nf_frame_run(simulation->setting.game, plan, &simulation->batch.frame, NF_NEW_ROWS);
  return next;
}
