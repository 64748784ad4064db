#include "forecast/forecast.h"
#include "equilibrium/residuals.h"
#include "equilibrium/round_batch.h"
#include "kernels/common/shared.h"

#include <math.h>
#include <string.h>

static void fill_history(const nf_game *game, size_t rounds, double *pooled, size_t *pool_count,
                         nf_history *history) {
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->compiled->decision_count;
  size_t everyone = panel->pools;
  for (size_t row = 0; row < panel->round_start[rounds]; row++) {
    if (panel->fixed[row]) continue;
    size_t pool = nf_pool_of(game, row);
    history->count[panel->player[row]]++;
    pool_count[pool]++;
    pool_count[everyone]++;
    for (size_t a = 0; a < d; a++) {
      double value = game->columns[a][row];
      history->mean[panel->player[row] * d + a] += value;
      pooled[pool * d + a] += value;
      pooled[everyone * d + a] += value;
      history->typical_size[a] += value * value;
    }
  }
  for (size_t a = 0; a < d; a++) {
    history->typical_size[a] = history->typical_size[a] > 0
                                   ? sqrt(history->typical_size[a] / (double)pool_count[everyone])
                                   : 1;
    for (size_t player = 0; player < panel->players; player++) {
      size_t pool = pool_count[panel->pool[player]] ? panel->pool[player] : everyone;
      double *mean = &history->mean[player * d + a];
      *mean = history->count[player] ? *mean / (double)history->count[player]
                                     : pooled[pool * d + a] / fmax((double)pool_count[pool], 1);
    }
  }
}

bool nf_history_build(const nf_game *game, size_t rounds, nf_arena *arena, nf_history *history,
                      nf_error *error) {
  const nf_panel *panel = game->panel;
  size_t d = (size_t)game->compiled->decision_count;
  *history = (nf_history){.count = NF_NEW(arena, size_t, panel->players),
                          .mean = NF_MATRIX(arena, panel->players, d)};
  double *pooled = NF_MATRIX(arena, panel->pools + 1, d);
  size_t *pool_count = NF_NEW(arena, size_t, panel->pools + 1);
  if (!nf_arena_ok(arena, error)) return false;
  fill_history(game, rounds, pooled, pool_count, history);
  return true;
}

bool nf_forecast_create(const nf_game *game, const char *name, size_t first_round, size_t end_round,
                        nf_arena *arena, nf_forecast *forecast, nf_error *error) {
  const size_t *start = game->panel->round_start;
  size_t rows = start[end_round] - start[first_round];
  *forecast = (nf_forecast){name,
                            first_round,
                            end_round,
                            start[first_round],
                            NF_MATRIX(arena, rows, (size_t)game->compiled->decision_count),
                            NF_NEW(arena, uint8_t, rows),
                            .half_width = NULL};
  return nf_arena_ok(arena, error);
}

typedef struct {
  const nf_history *history;
  const double *theta, *shocks;
  const nf_forecast *last;
  nf_forecast *forecast;
  size_t together;
  nf_round_batch *batches; /* [threads] */
} work;

/* Those who choose, but lack a lag() to be forecast by, stand at their last decisions too. */
static void hide_newcomers(const work *w, nf_round_batch *batch) {
  const nf_game *game = batch->solver.game;
  const nf_frame *frame = &batch->frame;
  size_t d = frame->decision_count;
  for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++) {
    for (size_t a = 0; !game->chooses[at] && !game->panel->fixed[at] && a < d; a++)
      *nf_frame_decision(frame, (int)a, row) = w->last->values[(at - w->last->first_row) * d + a];
  }
}

static size_t forecast_batch(const work *w, nf_round_batch *batch, size_t round, size_t end) {
  const nf_game *game = batch->solver.game;
  const nf_frame *frame = &batch->frame;
  size_t d = frame->decision_count;
  size_t next = nf_batch_open(batch, round, end, w->theta, w->history->mean);
  if (w->shocks)
    memcpy(batch->shocks, w->shocks + frame->first_row * d, frame->rows * d * sizeof(double));
  for (size_t row = 0; !nf_theta_is_whole(game, w->theta) && row < frame->rows; row++) {
    if (!batch->is_free[row] || nf_has_estimate(game, w->theta, frame->first_row + row)) continue;
    batch->is_free[row] = false;
    const double *last = w->last
                             ? w->last->values + (frame->first_row + row - w->last->first_row) * d
                             : w->history->mean + frame->players[row] * d;
    for (size_t a = 0; a < d; a++) *nf_frame_decision(frame, (int)a, row) = last[a];
  }
  if (w->last && game->without_history > 0) hide_newcomers(w, batch);
  batch->judges_stability = w->forecast->is_shown;
  batch->rough = !w->forecast->is_shown;
  nf_batch_solve(batch,
                 w->forecast->is_probe && !game->compiled->affine ? NF_FROM_NEARBY : NF_FROM_AFAR);
  size_t at = frame->first_row - w->forecast->first_row;
  nf_frame_copy_decisions(frame, w->forecast->values + at * d);
  uint8_t *status = w->forecast->status + at;
  for (size_t row = 0, rows = frame->rows; row < rows; row++)
    status[row] = batch->is_free[row] ? batch->status[row] : NF_TOO_FEW_ROWS;
  return next;
}

static bool forecast_rounds(void *context, size_t item, int worker, nf_error *error) {
  (void)error;
  const work *w = context;
  size_t round = w->forecast->first_round + item * w->together;
  for (size_t end = nf_smaller(round + w->together, w->forecast->end_round); round < end;)
    round = forecast_batch(w, &w->batches[worker], round, end);
  return true;
}

bool nf_forecast_equilibria(const nf_game *game, const nf_history *history, nf_belief belief,
                            const nf_forecast *last, const nf_parallel *parallel,
                            nf_forecast *forecast, nf_error *error) {
  nf_arena scratch = {0};
  size_t end = forecast->end_round;
  double *shocks = belief.persistence ? NF_MATRIX(&scratch, game->panel->round_start[end],
                                                  (size_t)game->compiled->decision_count)
                                      : NULL;
  bool ok =
      !shocks || ((belief.residuals || nf_find_residuals(game, belief.theta, history->typical_size,
                                                         end, false, parallel, shocks, error)) &&
                  (nf_expect_shocks(game, belief.persistence, end,
                                    belief.residuals ? belief.residuals : shocks, shocks) ||
                   nf_out_of_memory(error)));
  work w = {history,
            belief.theta,
            shocks,
            last,
            forecast,
            nf_rounds_together(game),
            NF_NEW(&scratch, nf_round_batch, (size_t)parallel->threads)};
  for (int t = 0; t < parallel->threads && !scratch.failed; t++)
    (void)nf_batch_create(game, history->typical_size, &scratch, &w.batches[t]);
  size_t items = (forecast->end_round - forecast->first_round + w.together - 1) / w.together;
  ok = ok && nf_arena_ok(&scratch, error) &&
       nf_parallel_for(parallel, "forecasts", items, forecast_rounds, &w, error);
  nf_arena_free(&scratch);
  return ok;
}
