#include "estimators/assumptions.h"

#include <math.h>

#include "base/name_list.h"
#include "base/number.h"
#include "equilibrium/optimality.h"
#include "inference/robust/player_effects.h"

/* From this share of censored rows on. */
#define WORTH_A_WARNING 0.02
/* The estimates' own error may leave this share of the rounds without a maximum. */
#define IMPROVABLE 0.05
enum { FEW_ROWS_EACH = 10 };

static void warn_of_held_decisions(const nf_sample *sample, const nf_draft *draft) {
  const nf_game_view *view = &sample->view;
  for (int a = 0; a < view->game->compiled->decision_count; a++) {
    bool held = true;
    for (size_t row = 0; held && row < nf_training_rows(view); row++) {
      const nf_variable *limits = &nf_role_of(view->game, row)->decisions[a];
      double value = view->game->columns[a][row];
      held = !nf_is_fitted(view, row) || value == limits->min || value == limits->max;
    }
    if (held)
      nf_draft_warn(draft,
                    "%.60s lies on a bound in every row, so the size of its noise cannot be "
                    "measured, and the data only limits the parameters that move it.",
                    view->game->compiled->roles->decisions[a].name);
  }
}

/* The incidental parameters problem. */
static void warn_of_small_levels(const nf_sample *sample, const nf_moment_findings *found,
                                 const nf_draft *draft) {
  nf_name_list list = {0};
  const nf_names *parameters = &sample->view.game->compiled->parameters;
  for (size_t id = 0;
       (double)found->censored >= WORTH_A_WARNING * (double)found->rows && id < parameters->count;
       id++) {
    size_t levels = sample->view.game->levels[id].count;
    size_t room = FEW_ROWS_EACH * levels + found->censored / 2;
    if (levels > FEW_ROWS_EACH && found->rows < room && !sample->arrangement->by_pool &&
        !(found->law.of_effects && found->law.effects == (int)id))
      nf_name_list_add(&list, parameters->items[id], NULL);
  }
  if (list.count > 0)
    nf_draft_warn(draft,
                  "The levels of %s have few rows each, and %zu rows lie on a bound, a constraint "
                  "or a kink. Together those can bias %s.",
                  nf_name_list_text(&list), found->censored, found->name);
}

static void warn_of_player_effects(const nf_estimate *estimate, const nf_draft *draft) {
  const nf_test *test =
      nf_rejected_player_effects(estimate->inference.intervals, estimate->sample->system.count);
  if (!test || nf_count_failures(estimate) > 0) return;
  nf_draft_warn(draft,
                "Players differ in lasting ways that the model lacks (p = %s), so %s takes those "
                "up and every estimate may be biased. Add an intercept `by` player.",
                nf_format_rounded(test->p_value, 2).text, test->subject);
}

static void warn_of_lags(const nf_sample *sample, const nf_moment_findings *found,
                         const nf_draft *draft) {
  const nf_compiled_model *compiled = sample->view.game->compiled;
  nf_name_list list = {0};
  for (size_t id = 0; id < compiled->parameters.count; id++) {
    if (sample->arrangement->lags_a_decision[id] &&
        (found->set & NF_OWN_LAG_INSTRUMENTS || sample->arrangement->is_effect[id] ||
         sample->view.decision_errors))
      nf_name_list_add(&list, compiled->parameters.items[id], NULL);
  }
  if (list.count > 0)
    nf_draft_warn(
        draft,
        "The lagged decision in the term of %s is its own instrument, since %s. That assumes "
        "shocks that do not last, and many periods wherever players have their own effects.",
        nf_name_list_text(&list),
        sample->view.decision_errors ? "errors in the decisions are fitted by least squares"
        : found->set & NF_OWN_LAG_INSTRUMENTS ? "the lags of no other column can stand in for it"
                                              : "it has a value for each level");
}

static void warn_of_optimality(const nf_estimate *estimate, const nf_draft *draft) {
  const nf_sample *sample = estimate->sample;
  const nf_panel *panel = sample->view.game->panel;
  nf_optimality found = {0};
  draft->arena->failed |= !nf_check_optimality(
      &sample->view, estimate->theta, sample->history.typical_size, &found, &(nf_error){0});
  if ((double)found.improvable > IMPROVABLE * (double)found.rounds)
    nf_draft_warn(draft,
                  "The data is no maximum of the fitted utility in %.0f%% of the rounds, such as "
                  "'%.60s': the conditions hold, but a player would do better elsewhere. Check the "
                  "utility's signs and units, such as shares given in percent.",
                  100.0 * (double)found.improvable / (double)found.rounds,
                  panel->round_names[found.first_improvable]);
}

void nf_warn_of_assumptions(const nf_estimate *estimate, const nf_draft *draft) {
  warn_of_optimality(estimate, draft);
  warn_of_held_decisions(estimate->sample, draft);
  warn_of_small_levels(estimate->sample, estimate->moments, draft);
  warn_of_player_effects(estimate, draft);
  warn_of_lags(estimate->sample, estimate->moments, draft);
}
