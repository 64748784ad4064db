#include "scenario/prediction.h"

#include <string.h>

#include "base/quantile.h"
#include "forecast/bands.h"
#include "message/csv.h"
#include "scenario/horizon.h"

#define TAIL 0.025

typedef struct {
  size_t draws, decisions, rows;
  double *values;  /* [rows][decisions][draws]; NaN for a replicate without an equilibrium */
  uint8_t *status; /* [rows], under the estimate itself */
  double *forecast, *reach; /* [rows][decisions]: the same, and its prediction intervals or NULL */
} ledger;

static void keep(void *context, size_t draw, const double *theta, nf_playout *playout) {
  (void)theta;
  const ledger *l = context;
  if (draw == 0) {
    memcpy(l->status, playout->status, l->rows);
    memcpy(l->forecast, playout->values, l->rows * l->decisions * sizeof(double));
  }
  for (size_t i = 0; i < l->rows * l->decisions; i++) {
    nf_status status = playout->status[i / l->decisions];
    bool failed = draw > 0 && (status == NF_NOT_CONVERGED || status == NF_NOT_MAXIMUM);
    l->values[i * l->draws + draw] = failed ? NAN : playout->values[i];
  }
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

static void write_row(const nf_what_if *w, const ledger *l, size_t round, size_t row, size_t a,
                      bool measured, nf_text *out) {
  double *values = l->values + (row * l->decisions + a) * l->draws;
  size_t count = 0;
  for (size_t draw = 1; measured && draw < l->draws; draw++) {
    if (!isnan(values[draw])) values[++count] = values[draw];
  }
  nf_csv_text(w->panel.round_names[round], ',', out);
  nf_csv_text(w->panel.player_names[w->panel.player[row]], ',', out);
  nf_csv_text(w->base.rules.columns.items[a], ',', out);
  nf_csv_text(w->estimator, ',', out);
  nf_csv_number(w->base.observed[a][row], ',', out);
  nf_csv_number(values[0], ',', out);
  double lower = nf_quantile(values + 1, count, TAIL);
  double upper = nf_quantile(values + 1, count, 1 - TAIL);
  if (w->robust)
    balance(nf_quantile(values + 1, count, 0.5), &nf_role_of(&w->base.game, row)->decisions[a],
            &lower, &upper);
  /* Replicates are never shrunk, so the interval is widened to hold a forecast that is. */
  nf_csv_number(values[0] < lower ? values[0] : lower, ',', out);
  nf_csv_number(values[0] > upper ? values[0] : upper, ',', out);
  nf_csv_text(nf_status_name(l->status[row]), ',', out);
  double low = values[0];
  double high = values[0];
  if (l->status[row] != NF_PINNED)
    nf_band_around(values[0], l->reach ? l->reach[row * l->decisions + a] : NAN,
                   &nf_role_of(&w->base.game, row)->decisions[a], &low, &high);
  nf_csv_number(lower < low ? lower : low, ',', out);
  nf_csv_number(upper > high ? upper : high, '\n', out);
}

static bool predict(const nf_what_if *w, nf_scenario *scenario, nf_text *out, size_t *doubtful,
                    nf_error *error) {
  const nf_panel *panel = &w->panel;
  ledger l = {w->draws,
              (size_t)w->base.rules.decision_count,
              panel->rows,
              NULL,
              NF_NEW(&scenario->arena, uint8_t, panel->rows),
              NF_MATRIX(&scenario->arena, panel->rows, (size_t)w->base.rules.decision_count),
              NULL};
  if (l.rows * l.decisions * l.draws > NF_MAX_REPLICATE_VALUES) {
    return nf_reject(error, "%zu rows under %zu replicates are more than the limit of %d values",
                     l.rows, l.draws - 1, NF_MAX_REPLICATE_VALUES);
  }
  l.values = NF_MATRIX(&scenario->arena, l.rows * l.decisions, l.draws);
  if (!nf_arena_ok(&scenario->arena, error) ||
      !nf_what_if_play(w, scenario, w->draws, "forecasts", keep, &l, error) ||
      !nf_prediction_reach(w, scenario, l.forecast, &l.reach, error))
    return false;
  *doubtful = 0;
  nf_text_add(out,
              "round,player,decision,estimator,observed,forecast,lower,upper,status,prediction_"
              "lower,prediction_upper\n");
  for (size_t round = 0; round < panel->rounds; round++) {
    bool measured = true;
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++)
      measured &= !scenario->game.chooses[row] || l.status[row] == NF_PINNED ||
                  !w->unmeasured[nf_pool_of(&scenario->game, row)];
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      for (size_t a = 0; a < l.decisions && scenario->game.chooses[row]; a++) {
        write_row(w, &l, round, row, a, measured, out);
        *doubtful += l.status[row] != NF_OK && l.status[row] != NF_PINNED;
      }
    }
  }
  return !out->failure || nf_out_of_memory(error);
}

bool nf_predict(const nf_question *question, nf_text *out, nf_text *notes, nf_error *error) {
  nf_what_if what_if = {0};
  nf_scenario scenario = {0};
  size_t doubtful = 0;
  bool ok = nf_what_if_open(question, &what_if, error) &&
            nf_what_if_change(&what_if, NULL, 0, &scenario, error) &&
            predict(&what_if, &scenario, out, &doubtful, error);
  nf_text_bytes(notes, what_if.notes.bytes, what_if.notes.size);
  if (doubtful)
    nf_text_printf(notes, "warning: %zu forecast%s failed a check; see the status column.\n",
                   doubtful, nf_plural(doubtful));
  nf_arena_free(&scenario.arena);
  nf_what_if_free(&what_if);
  return ok;
}
