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
  if (!nf_stretch_create(game, setting.spread, arena, &playout->stretch)) return false;
  for (size_t l = 0; l < rules->lag_count && setting.feeds && memchr(setting.feeds, true, rows);
       l++) {
    if (!rules->lags[l].fed) continue;
    playout->lags[l] = NF_CLONE(arena, double, game->lags[l], rows);
    playout->outcomes[l] = NF_NEW(arena, double, rows);
    playout->sequential = true;
  }
  playout->stretch.frame.lags = playout->lags;
  return !arena->failed;
}

static void read_outcomes(nf_playout *playout) {
  const nf_game *game = playout->setting.game;
  const nf_frame *frame = &playout->stretch.frame;
  for (size_t l = 0; l < game->rules->lag_count; l++) {
    for (size_t at = frame->first_row; playout->outcomes[l] && at < frame->first_row + frame->rows;
         at++) {
      uint32_t from = game->lag_from[l][at];
      if (from && playout->fed[from - 1])
        ((double *)playout->lags[l])[at] = playout->outcomes[l][from - 1];
    }
  }
  playout->stretch.hoisted = 0;
}

/* `decisions` may be NULL. Both go by all rows. */
static void load(const nf_stretch *stretch, const double *decisions, const double *shocks) {
  const nf_frame *frame = &stretch->frame;
  size_t d = frame->decision_count;
  size_t first = frame->first_row * d;
  for (size_t i = 0; shocks && i < frame->rows * d; i++)
    stretch->shocks[i] = isnan(shocks[first + i]) ? 0 : shocks[first + i];
  if (decisions && d == 1)
    memcpy(frame->decisions, decisions + first, frame->rows * sizeof(double));
  for (size_t i = 0; decisions && d > 1 && i < frame->rows * d; i++)
    *nf_frame_decision(frame, (int)(i % d), i / d) = decisions[first + i];
}

/* Takes the pinned players and those without an estimate out of play, with their status. */
static void hold_players(nf_playout *playout) {
  const nf_setting *setting = &playout->setting;
  const nf_frame *frame = &playout->stretch.frame;
  size_t d = frame->decision_count;
  for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++) {
    const double *pin = setting->pinned ? setting->pinned + frame->players[row] * d : NULL;
    bool pinned = pin && !isnan(*pin);
    if (!pinned && nf_has_estimate(setting->game, frame->theta, at)) continue;
    for (size_t a = 0; pinned && a < d; a++) *nf_frame_decision(frame, (int)a, row) = pin[a];
    playout->status[at] = pinned ? NF_PINNED : NF_TOO_FEW_ROWS;
    playout->stretch.is_free[row] = false;
  }
}

/* Evaluates what later rounds' lags will read, with the outcomes in place of the data that they
 * feed. */
static void feed(nf_playout *playout) {
  const nf_game *game = playout->setting.game;
  const nf_frame *frame = &playout->stretch.frame;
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

void nf_playout_run(nf_playout *playout, const nf_play *play) {
  const nf_setting *setting = &playout->setting;
  nf_stretch *stretch = &playout->stretch;
  const nf_frame *frame = &stretch->frame;
  size_t d = frame->decision_count;
  for (size_t round = play->first; round < play->end;) {
    round =
        nf_stretch_open(stretch, round, playout->sequential ? round + 1 : play->end, play->theta,
                        setting->starts_from_data || play->nearby ? NULL : setting->start);
    uint8_t *status = memset(playout->status + frame->first_row, NF_OK, frame->rows);
    load(stretch, play->nearby, play->shocks);
    if (playout->sequential) read_outcomes(playout);
    if (setting->pinned || !nf_theta_is_whole(setting->game, play->theta)) hold_players(playout);
    nf_stretch_solve(stretch, play->nearby                ? NF_FROM_NEARBY
                              : setting->starts_from_data ? NF_FROM_BEFORE
                                                          : NF_FROM_AFAR);
    const uint8_t *is_free = (const uint8_t *)stretch->is_free;
    const uint8_t *solved = stretch->status;
    for (size_t row = 0, rows = frame->rows; row < rows; row++)
      status[row] |= (uint8_t)(solved[row] * is_free[row]);
    double *values = playout->values + frame->first_row * d;
    nf_frame_copy_decisions(frame, values);
    for (size_t i = 0; setting->nudges && i < frame->rows * d; i++)
      values[i] += setting->nudges[frame->first_row * d + i];
    if (playout->sequential) feed(playout);
  }
}

size_t nf_playout_review(nf_playout *playout, const nf_plan *plan, const nf_play *play,
                         size_t round) {
  size_t next = nf_stretch_open(&playout->stretch, round, play->end, play->theta, NULL);
  load(&playout->stretch, playout->values, play->shocks);
  nf_frame_run(playout->setting.game, plan, &playout->stretch.frame, NF_NEW_ROWS);
  return next;
}
