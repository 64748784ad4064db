#include "scenario/stored_fit.h"

#include <string.h>

#include "kernels/common/shared.h"
#include "result/view.h"

static bool choose_estimator(nf_what_if *w, const nf_view *view, size_t *index, nf_error *error) {
  const char *asked = w->question.estimator;
  int found = asked ? nf_view_find(view, asked) : view->estimators ? (int)view->lead : -1;
  if (found < 0) {
    nf_error_set(error, NASHFIT_BAD_INPUT, "the stored fit has no estimator '%.40s'",
                 asked ? asked : "");
    for (size_t e = 0; e < view->estimators; e++)
      nf_error_append(error, "%s %s", e ? "," : "; it has",
                      nf_view_estimate(view, e, 0)->estimator);
    return false;
  }
  *index = (size_t)found;
  w->estimator = nf_view_estimate(view, *index, 0)->estimator;
  return true;
}

static void read_starts(nf_what_if *w) {
  const pb_sample *sample = w->question.result->sample;
  size_t d = (size_t)w->base.rules.decision_count;
  for (size_t i = 0; i < sample->n_players; i++) {
    int player = nf_panel_find(w->panel.player_names, w->panel.players, sample->players[i]->name);
    if (player >= 0)
      memcpy(w->base.start + (size_t)player * d, sample->players[i]->training_mean,
             d * sizeof(double));
  }
}

/* An estimator without replicates borrows the lender's, moved to its own values. False if
 * all of them failed. */
static bool read_column(const nf_what_if *w, const pb_replicates *kept, size_t column, double value,
                        bool borrowed, const nf_variable *limits, double *theta) {
  size_t stride = w->panel.pools * w->base.rules.parameters.count;
  double mean = 0;
  double count = 0;
  for (size_t j = 0; kept && j < kept->count; j++) {
    double replicate = nf_replicate(kept, j, column);
    if (!isnan(replicate)) mean += (replicate - mean) / ++count;
  }
  theta[0] = value;
  for (size_t draw = 1; kept && draw < w->draws; draw++) {
    double replicate = nf_replicate(kept, draw - 1, column) + (borrowed ? value - mean : 0);
    theta[draw * stride] =
        isnan(replicate) ? value : fmin(fmax(replicate, limits->min), limits->max);
  }
  return !kept || count > 0;
}

/* Players who never choose need no estimate. */
static bool check_known(const nf_what_if *w, const bool *known, nf_error *error) {
  const nf_game *game = &w->base.game;
  size_t d = (size_t)w->base.rules.decision_count;
  for (size_t row = 0; row < w->panel.rows; row++) {
    size_t pool = nf_pool_of(game, row);
    if (known[pool] || !game->chooses[row] || !isnan(w->pinned[w->panel.player[row] * d]) ||
        nf_role_of(game, row)->parameter_count == 0)
      continue;
    return nf_panel_reject(
        &w->panel, row, -1, error,
        "the stored fit has no estimate for '%.60s'; pin that player, or mark its rows as fixed",
        w->panel.pool_names[pool]);
  }
  return true;
}

static bool read_persistence(nf_what_if *w) {
  const pb_persistence *kept = nf_persistence_of(w->question.result, w->estimator);
  if (!kept || w->question.keep_residuals) return true;
  nf_persistence own = {kept->last, kept->level, kept->smoothing,
                        kept->step > 0 ? kept->step : nf_usual_step(&w->panel, w->panel.rounds)};
  w->persistence = NF_CLONE(&w->base.arena, nf_persistence, &own, 1);
  return w->persistence && !isnan(own.step);
}

static void take_notes(nf_what_if *w, const nf_view *view, size_t index) {
  bool unidentified = false;
  bool weak = false;
  for (size_t k = 0; k < view->parameters; k++) {
    unidentified |= strcmp(nf_view_estimate(view, index, k)->status, "unidentified") == 0;
    weak |= strcmp(nf_view_estimate(view, index, k)->status, "weak") == 0;
  }
  nf_view_tell_shrinkage(view, index, &w->notes);
  if (unidentified)
    nf_text_add(&w->notes,
                "Some parameters are unidentified. Rounds like the fitted ones are still forecast "
                "well, but the answer to a pin or a change may be arbitrary, and the intervals do "
                "not show that.\n");
  if (weak)
    nf_text_add(&w->notes,
                "The instruments are weak, so the intervals are stretched toward the "
                "Anderson-Rubin sets, and are only a guide.\n");
  if (memchr(w->unmeasured, true, w->panel.pools))
    nf_text_add(&w->notes, "Rounds with a player who has no standard errors get no interval.\n");
}

bool nf_read_stored_fit(nf_what_if *w, nf_error *error) {
  const pb_result *result = w->question.result;
  nf_view view = nf_view_of(result);
  size_t index = 0;
  read_starts(w);
  if (!choose_estimator(w, &view, &index, error) || !nf_scenario_bind(&w->base, error))
    return false;
  const nf_estimator *estimator = nf_estimator_find(w->estimator);
  const char *source =
      estimator && nf_is_choice(estimator) && result->run->best && !nf_loan_of(result, w->estimator)
          ? result->run->best
          : w->estimator;
  const pb_replicates *own = nf_replicates_of(result, source);
  const pb_replicates *kept = own ? own : nf_replicates_of(result, nf_replicate_lender()->name);
  if (kept && kept->n_player != view.parameters) kept = NULL;
  w->robust = result->run->variance && estimator && estimator->method->robust;
  size_t width = w->base.rules.parameters.count;
  w->draws = 1 + (kept ? nf_smaller(kept->count, w->question.replicates) : 0);
  w->thetas = NF_MATRIX(&w->base.arena, w->draws, w->panel.pools * width);
  w->unmeasured = NF_NEW(&w->base.arena, bool, w->panel.pools);
  bool *known = NF_NEW(&w->base.arena, bool, w->panel.pools);
  bool *unusable = NF_NEW(&w->base.arena, bool, w->panel.pools);
  if (!nf_arena_ok(&w->base.arena, error)) return false;
  for (size_t column = 0; column < view.parameters; column++) {
    const pb_estimate *row = nf_view_estimate(&view, index, column);
    int pool = nf_panel_find(w->panel.pool_names, w->panel.pools, row->player);
    int id = nf_names_find(&w->base.rules.parameters, row->parameter);
    const nf_role *role = pool < 0 ? NULL : nf_role_of_pool(&w->base.game, (size_t)pool);
    int k = role ? nf_role_parameter(role, id) : -1;
    if (k < 0) continue;
    known[pool] = true;
    unusable[pool] |= !row->has_value || strcmp(row->status, "too_few_rows") == 0;
    w->unmeasured[pool] |= !read_column(w, kept, column, row->value, !own, &role->parameters[k],
                                        w->thetas + (size_t)pool * width + (size_t)id);
  }
  for (size_t i = 0; i < w->draws * w->panel.pools; i++) {
    if (unusable[i % w->panel.pools]) w->thetas[i * width] = NAN;
    w->unmeasured[i % w->panel.pools] &= !unusable[i % w->panel.pools];
  }
  take_notes(w, &view, index);
  if (!read_persistence(w)) return nf_out_of_memory(error);
  return check_known(w, known, error);
}
