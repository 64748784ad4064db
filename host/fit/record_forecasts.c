#include "fit/record_forecasts.h"

#include <string.h>

#include "forecast/metrics.h"
#include "result/forecast_table.h"

static void record_metric(const nf_draft *draft, const char *estimator, const char *player,
                          const char *decision, nf_errors errors, nf_errors changes, bool banded) {
  pb_metric *row = errors.count ? NF_APPEND(draft->arena, draft->result, metrics, metric) : NULL;
  if (!row) return;
  row->estimator = (char *)estimator;
  row->player = (char *)player;
  row->decision = (char *)decision;
  NF_SET_FINITE(row, rmse, sqrt(errors.squares / (double)errors.count));
  NF_SET_FINITE(row, mae, errors.absolute / (double)errors.count);
  if (banded) NF_SET(row, coverage, (double)errors.covered / (double)errors.count);
  if (changes.absolute > 0)
    NF_SET_FINITE(row, mase, row->mae * (double)changes.count / changes.absolute);
}

static nf_errors total_of(const nf_errors *errors, size_t count) {
  nf_errors total = {0};
  for (size_t i = 0; i < count; i++) {
    total = (nf_errors){total.squares + errors[i].squares, total.absolute + errors[i].absolute,
                        total.count + errors[i].count, total.covered + errors[i].covered};
  }
  return total;
}

static void record_metrics(const nf_draft *draft, const nf_sample *sample,
                           const nf_forecast *forecast, const nf_errors *changes,
                           nf_errors *errors) {
  size_t d = (size_t)sample->view.game->compiled->decision_count;
  size_t players = sample->view.game->panel->players;
  memset(errors, 0, nf_series_count(sample->view.game) * d * sizeof *errors);
  nf_forecast_errors(sample->view.game, forecast, errors);
  for (size_t series = 0; series < nf_series_count(sample->view.game); series++) {
    const char *name = series < players    ? draft->player_names[series]
                       : series == players ? "(all)"
                                           : "(average)";
    for (size_t a = 0; a < d; a++) {
      record_metric(draft, forecast->name, name,
                    sample->view.game->compiled->roles[0].decisions[a].name, errors[series * d + a],
                    changes[series * d + a], forecast->half_width && series <= players);
    }
    if (series == players && d > 1) {
      record_metric(draft, forecast->name, name, "(all)", total_of(errors + series * d, d),
                    total_of(changes + series * d, d), forecast->half_width);
    }
  }
}

void nf_record_forecasts(const nf_draft *draft, const nf_sample *sample,
                         const nf_answers *answers) {
  const nf_game_view *view = &sample->view;
  size_t cells = nf_series_count(view->game) * (size_t)view->game->compiled->decision_count;
  nf_errors *changes = NF_NEW(draft->arena, nf_errors, 2 * cells);
  nf_error ignored;
  draft->arena->failed |=
      changes && nf_has_history(view->game) && !nf_training_changes(view, changes, &ignored);
  pb_forecasts *table = nf_forecast_table(view->game, &answers->baselines[NF_LAST],
                                          draft->player_names, draft->arena);
  draft->result->forecasts = table;
  if (nf_needs_own_round(view->game->compiled) && view->rounds < view->game->panel->rounds)
    draft->result->run->unscored_reason =
        view->game->compiled->observes
            ? "the utility reads each round's own decisions, through observed()"
            : "the utility reads an outcome of each round's own decisions";
  for (size_t i = 0; i < answers->count + NF_BASELINES && !draft->arena->failed; i++) {
    const nf_forecast *forecast =
        i < answers->count ? &answers->items[i].forecast : &answers->baselines[i - answers->count];
    bool applies = i < answers->count || nf_baseline_applies(view->game, i - answers->count);
    if (!forecast->name || !applies || nf_needs_own_round(view->game->compiled)) continue;
    (void)nf_forecast_table_add(view->game, forecast, draft->arena, table);
    record_metrics(draft, sample, forecast, changes, changes + cells);
  }
}

static void record_regrets(const nf_draft *draft, size_t players, const nf_answer *answer) {
  for (size_t player = 0; player < players; player++) {
    const nf_regret *own = &answer->regrets[player];
    pb_regret *row = own->rows ? NF_APPEND(draft->arena, draft->result, regrets, regret) : NULL;
    if (!row) continue;
    row->player = draft->player_names[player];
    row->estimator = (char *)answer->asked->name;
    NF_SET(row, rows, (uint32_t)own->rows);
    NF_SET_FINITE(row, mean_forgone, own->forgone / (double)own->rows);
    NF_SET_FINITE(row, most_forgone, own->most_forgone);
    NF_SET_FINITE(row, mean_distance, own->distance / (double)own->rows);
  }
}

void nf_record_regrets(const nf_draft *draft, const nf_sample *sample, const nf_answers *answers) {
  record_regrets(draft, sample->view.game->panel->players, answers->lead);
  if (answers->headline != answers->lead)
    record_regrets(draft, sample->view.game->panel->players, answers->headline);
}
