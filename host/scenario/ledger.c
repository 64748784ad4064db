#include "scenario/ledger.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/limits.h"
#include "base/quantile.h"
#include "scenario/what_if.h"

#define TAIL 0.025

static void keep_utility(const nf_ledger *l, const nf_played *played) {
  const nf_game *game = played->playout->setting.game;
  const nf_frame *frame = &played->playout->wide;
  for (size_t round = 0; round < game->panel->rounds;) {
    round = nf_playout_review(played->playout, &game->rules->payoff, round, played->theta,
                              played->shocks);
    for (size_t i = 0, row = frame->first_row; i < frame->rows; i++, row++) {
      l->utility[row] = nf_frame_value(frame, nf_role_of(game, row)->utility, i);
      for (size_t a = 0; a < l->decisions && !nf_has_shock(game->rules); a++)
        l->utility[row] +=
            frame->shocks[i * l->decisions + a] * *nf_frame_decision(frame, (int)a, i);
    }
  }
}

static void keep(void *context, const nf_played *played) {
  const nf_ledger *l = context;
  const uint8_t *status = played->playout->status;
  size_t rows = l->cells / l->decisions;
  double *values = l->values + played->draw * l->cells;
  memcpy(values, played->playout->values, l->cells * sizeof(double));
  if (played->draw == 0) {
    memcpy(l->status, status, rows);
    if (l->utility) keep_utility(l, played);
    return;
  }
  if (!memchr(status, NF_NOT_CONVERGED, rows) && !memchr(status, NF_NOT_MAXIMUM, rows)) return;
  for (size_t i = 0; i < l->cells; i++) {
    if (status[i / l->decisions] == NF_NOT_CONVERGED || status[i / l->decisions] == NF_NOT_MAXIMUM)
      values[i] = NAN;
  }
}

bool nf_ledger_fill(const nf_what_if *w, const nf_scenario *scenario, size_t draws,
                    bool with_utility, nf_arena *arena, nf_ledger *l, nf_error *error) {
  size_t rows = w->panel.rows;
  size_t d = (size_t)w->base.rules.decision_count;
  if (rows * d * draws > NF_MAX_REPLICATE_VALUES)
    return nf_reject(error, "%zu rows under %zu replicates are more than the limit of %d values",
                     rows, draws - 1, NF_MAX_REPLICATE_VALUES);
  *l = (nf_ledger){draws,
                   d,
                   rows * d,
                   nf_arena_adopt(arena, calloc(draws, rows * d * sizeof(double))),
                   NF_NEW(arena, uint8_t, rows),
                   with_utility ? NF_NEW(arena, double, rows) : NULL};
  return nf_arena_ok(arena, error) &&
         nf_what_if_play(w, scenario, draws, "forecasts", keep, l, error);
}

/* Replicates that a parameter's limit holds back leave their interval short on that side. It gets
 * the one-sided reach that the other side implies. */
static void balance(double middle, const nf_variable *decision, double *lower, double *upper) {
  const double one_sided = 1.645 / 1.96;
  double low = fmax(middle - one_sided * (*upper - middle), decision->min);
  double high = fmin(middle + one_sided * (middle - *lower), decision->max);
  if (low < *lower) *lower = low;
  if (high > *upper) *upper = high;
}

void nf_replicate_interval(double value, double *replicates, size_t count,
                           const nf_variable *limits, double *lower, double *upper) {
  *lower = nf_quantile(replicates, count, TAIL);
  *upper = nf_quantile(replicates, count, 1 - TAIL);
  if (limits) balance(nf_quantile(replicates, count, 0.5), limits, lower, upper);
  /* Replicates are never shrunk, so the interval is widened to hold a forecast that is. */
  if (value < *lower) *lower = value;
  if (value > *upper) *upper = value;
}
