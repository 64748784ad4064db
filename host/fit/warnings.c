#include "fit/warnings.h"

#include <math.h>
#include <string.h>

#include "base/name_list.h"
#include "base/number.h"
#include "regress/layout.h"

enum { FEW_CLUSTERS = 12 };

static size_t training_clusters(const nf_game_view *view) {
  size_t count = 0;
  for (uint32_t round = 0; round < view->rounds; round++) {
    for (size_t row = view->game->panel->round_start[round];
         row < view->game->panel->round_start[round + 1]; row++)
      count = nf_larger(count, (size_t)nf_draw_of(view, (uint32_t)row, round) + 1);
  }
  return count;
}

void nf_warn_of_input(const nf_draft *draft, const nf_inputs *inputs) {
  const pb_model *model = inputs->compiled.model;
  nf_resampling resampling = inputs->settings.resampling;
  for (size_t i = 0; i < inputs->reading.notes.lines.count; i++)
    nf_draft_warn(draft, "%s", inputs->reading.notes.lines.items[i]);
  if (inputs->reading.network && !inputs->compiled.linked)
    nf_draft_warn(draft, "No formula asks for neighbours, so the network is not used.");
  size_t skipped = inputs->view.game->without_history;
  if (skipped > 0) {
    nf_draft_warn(draft,
                  "%zu row%s had no earlier row for lag(): counted as present, but neither fitted "
                  "nor forecast.%s",
                  skipped, nf_plural(skipped),
                  inputs->panel.gaps > 0 ? " " NF_GAPS_ADVICE "." : "");
  }
  if (resampling.replicates == 0 ||
      !inputs->settings.plan.resampled[nf_estimator_index(nf_replicate_source())])
    return;
  size_t clusters = training_clusters(&inputs->view);
  if (resampling.scheme == NF_SCHEME_GAUSSIAN && inputs->settings.forms_coalitions) {
    nf_draft_warn(draft,
                  "The gaussian scheme draws for each player alone, so the correlations between "
                  "players are only noise. "
                  "The correlated estimators need bootstrap.scheme: round.");
  }
  if (resampling.scheme == NF_SCHEME_GAUSSIAN && model->columns->cluster) {
    nf_draft_warn(draft,
                  "The gaussian scheme draws for each row alone, so columns.cluster has no effect "
                  "on cfgls and bagging.");
  } else if (resampling.scheme == NF_SCHEME_ROUND && clusters < FEW_CLUSTERS) {
    nf_draft_warn(draft,
                  "The bootstrap of cfgls and bagging has only %zu %s%s to draw on, so its "
                  "intervals are unreliable.%s",
                  clusters,
                  model->columns->cluster   ? "cluster"
                  : inputs->view.rounds > 1 ? "round"
                                            : "row",
                  nf_plural(clusters),
                  resampling.weights == NF_RADEMACHER ? " Webb weights help a little." : "");
    if (nf_is_choice(inputs->settings.lead) || inputs->settings.lead->method->robust)
      nf_draft_mark_minor(draft);
  }
}

/* The summary says once not to read such an estimate. */
static bool is_meaningless(const nf_estimate *estimate) {
  return nf_conditions_mean_nothing(&estimate->sample->view);
}

/* The parameters with that status, or their blocks. */
static nf_name_list list_status(const nf_estimate *estimate, nf_status status, bool by_parameter) {
  const nf_sample *sample = estimate->sample;
  nf_name_list list = {0};
  for (size_t b = 0; b < sample->system.count; b++) {
    const nf_columns *about = nf_about(&sample->system, b);
    for (int k = 0; k < about->parameters; k++) {
      if (estimate->status[about->labels[k].slot] != status ||
          (status == NF_TOO_FEW_ROWS && !nf_has_too_few_rows(&sample->residuals[b])))
        continue;
      nf_name_list_add(&list, by_parameter ? about->labels[k].name : about->name,
                       by_parameter ? about->labels[k].owner : NULL);
      if (!by_parameter) break;
    }
  }
  return list;
}

static const struct {
  nf_status status;
  bool by_parameter;
  const char *before, *after;
} status_warnings[] = {
    {NF_TOO_FEW_ROWS, false, "fewer training rows than parameters for ",
     ". Their values mean little, and forecasts hold these players at their previous decisions."},
    {NF_UNIDENTIFIED, true, "the data cannot determine ",
     ". Other values would fit as well, so these get no standard error."},
    {NF_NOT_CONVERGED, false, "the fit did not converge for ",
     ". Its last values are shown. A `start` near the answer, or a `min` and `max`, tells the "
     "search where to look."},
    {NF_EXACT_FIT, false, "the Nash conditions hold exactly for ",
     ", so the bootstrap has no noise to work with."},
};

/* Of the headline, and of the lead where it has more to say. */
static void warn_of_estimates(const nf_draft *draft, const nf_answers *answers) {
  const nf_answer *both[] = {answers->headline, answers->lead};
  for (size_t i = 0, said = 0; i < 2 * (sizeof status_warnings / sizeof *status_warnings); i++) {
    nf_name_list list = list_status(both[i % 2]->estimate, status_warnings[i / 2].status,
                                    status_warnings[i / 2].by_parameter);
    if (list.count > (i % 2 ? said : 0))
      nf_draft_warn(draft, "%s: %s%s%s", both[i % 2]->used->name, status_warnings[i / 2].before,
                    nf_name_list_text(&list), status_warnings[i / 2].after);
    said = list.count;
  }
}

static void warn_of_absorbed(const nf_draft *draft, const nf_sample *sample) {
  nf_name_list list = {0};
  for (size_t b = 0; b < sample->system.count; b++) {
    const nf_residuals *r = &sample->residuals[b];
    for (int k = 0; r->effects && k < r->parameters; k++) {
      if (r->counts[k] > 0 && sample->system.blocks[b].basis.column_norms[k] == 0)
        nf_name_list_add(&list, r->about->labels[k].name, r->about->labels[k].owner);
    }
  }
  if (list.count > 0)
    nf_draft_warn(draft,
                  "The term of %s is collinear with the effects, as far as its rounding can tell, "
                  "so they take it up.",
                  nf_name_list_text(&list));
}

/* In a file with no order, the last rounds are no fair sample if it was sorted by the decision. */
static void warn_of_sorting(const nf_draft *draft, const nf_sample *sample) {
  const nf_game_view *view = &sample->view;
  size_t first = nf_training_rows(view);
  for (int a = 0; !sample->structure.ordered && a < view->game->compiled->decision_count; a++) {
    double sums[2][3] = {
        {0}}; /* of the fitted rows and the held-out: the count, mean and squares */
    for (size_t row = 0; row < view->game->panel->rows; row++) {
      double *own = sums[row >= first];
      double gap = view->game->columns[a][row] - own[1];
      own[1] += gap / ++own[0];
      own[2] += gap * (view->game->columns[a][row] - own[1]);
    }
    double held_out = (double)(view->game->panel->rounds - view->rounds);
    double variance = (sums[0][2] + sums[1][2]) / (double)view->game->panel->rows *
                      (1 / (double)view->rounds + 1 / held_out);
    if (!(fabs(sums[1][1] - sums[0][1]) > 4 * sqrt(variance))) continue;
    nf_draft_warn(draft,
                  "The held-out rows come from a file that seems sorted: their mean %s is %s, "
                  "against %s in the others. That biases every estimator that is fitted without "
                  "them, which structural is not. Shuffle the file, or give columns.time.",
                  view->game->compiled->columns.items[a], nf_format_rounded(sums[1][1], 4).text,
                  nf_format_rounded(sums[0][1], 4).text);
    return;
  }
}

static bool lacks_a_variance(const nf_estimate *estimate, size_t b) {
  const nf_system *system = &estimate->sample->system;
  if (nf_has_too_few_rows(&estimate->sample->residuals[b]) || is_meaningless(estimate))
    return false;
  if (estimate->inference.intervals) return estimate->inference.intervals->blocks[b].lacking;
  return estimate->inference.dispersion && nf_parameters_of(system, b) > 0 &&
         isnan(estimate->inference.dispersion->std_error[nf_about(system, b)->labels->slot]);
}

static void warn_of_variances(const nf_draft *draft, const nf_sample *sample,
                              const nf_answers *answers) {
  nf_name_list list = {0};
  nf_arena scratch = {0};
  nf_names seen = {0};
  for (const nf_answer *answer = answers->items; answer < answers->items + answers->count;
       answer++) {
    const nf_system *system = &answer->estimate->sample->system;
    for (size_t b = 0; b < system->count; b++) {
      size_t known = seen.count;
      if (lacks_a_variance(answer->estimate, b) &&
          nf_names_add(&seen, &scratch, nf_about(system, b)->name) == (int)known)
        nf_name_list_add(&list, nf_about(system, b)->name, NULL);
    }
  }
  draft->arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
  if (list.count == 0) return;
  nf_draft_warn(
      draft, "No standard error exists for some or all parameters of %s: %s",
      nf_name_list_text(&list),
      sample->view.game->panel->cluster_ways
          ? "the rows that determine them lie in one cluster. Share the parameters across "
            "clusters, or drop columns.cluster."
          : "one row, round or group determines them alone, and leaves no residual to judge by.");
}

/* What stands once before a list of rows. Those of typed columns have whole names. */
static const char *line_word(const nf_sample *sample, size_t count) {
  if (sample->view.game->panel->row_names.typed) return "";
  return count == 1 ? "line " : "lines ";
}

/* Lists the lines at which concavity binds. Says whether it does. */
static bool list_concave_rows(const nf_sample *sample, const nf_estimate *estimate, size_t b,
                              nf_names *seen, nf_arena *scratch, nf_name_list *lines) {
  const nf_feasible_set *set = &estimate->sample->residuals[b].feasible;
  const nf_columns *about = nf_about(&sample->system, b);
  double beta[NF_MAX_COLUMNS] = {0};
  for (int k = 0; k < about->parameters; k++) beta[k] = estimate->theta[about->labels[k].slot];
  bool binds = false;
  for (int i = set->first_concavity; i < set->constraints.count + set->constraints.curvatures;
       i++) {
    if (!nf_limit_binds(set, i, beta)) continue;
    nf_row_name line =
        nf_panel_row(sample->view.game->panel, set->concavity_rows[i - set->first_concavity]);
    size_t known = seen->count;
    if (nf_names_add(seen, scratch, line.text) == (int)known)
      nf_name_list_add(lines, line.text + strlen(line_word(sample, 1)), NULL);
    binds = true;
  }
  return binds;
}

static void warn_of_concavity(const nf_draft *draft, const nf_sample *sample,
                              const nf_answers *answers) {
  nf_arena scratch = {0};
  nf_names seen = {0};
  nf_name_list lines = {0};
  nf_name_list owners = {0};
  nf_name_list estimators = {0};
  bool held[NF_MAX_ESTIMATORS] = {0};
  for (size_t b = 0; b < sample->system.count; b++) {
    bool any = false;
    for (size_t i = 0; i < answers->count && !nf_has_too_few_rows(&sample->residuals[b]); i++) {
      if (answers->items[i].estimate->sample->view.decision_errors ||
          is_meaningless(answers->items[i].estimate) ||
          !list_concave_rows(sample, answers->items[i].estimate, b, &seen, &scratch, &lines))
        continue;
      if (!held[i]) nf_name_list_add(&estimators, answers->items[i].asked->name, NULL);
      any = held[i] = true;
    }
    if (any) nf_name_list_add(&owners, sample->residuals[b].about->name, NULL);
  }
  if (owners.count > 0) {
    nf_draft_warn(draft,
                  "Concavity, and not the data, sets the estimates of %s by %s: it binds on "
                  "%s%s of %s, and in rows like %s. `concave: false` lifts it.",
                  nf_name_list_text(&owners), nf_name_list_text(&estimators),
                  line_word(sample, lines.count), nf_name_list_text(&lines),
                  sample->view.game->panel->name, lines.count == 1 ? "it" : "them");
    if (!held[answers->headline - answers->items] && !held[answers->lead - answers->items])
      nf_draft_mark_minor(draft);
  }
  draft->arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
}

static void warn_of_levels(const nf_draft *draft, const nf_sample *sample) {
  nf_name_list unseen = {0};
  for (const nf_residuals *r = sample->residuals; r < sample->residuals + sample->system.count;
       r++) {
    for (int k = 0; r->counts && !nf_has_too_few_rows(r) && k < r->parameters; k++) {
      if (r->counts[k] == 0)
        nf_name_list_add(&unseen, r->about->labels[k].name, r->about->labels[k].owner);
    }
    for (size_t e = 0; e < r->about->effect_count; e++) {
      if (r->effects->status[e] == NF_TOO_FEW_ROWS)
        nf_name_list_add(&unseen, r->about->effects[e].name, r->about->effects[e].owner);
    }
  }
  if (unseen.count > 0)
    nf_draft_warn(
        draft,
        "No training row has %s. Forecasts give each the mean of its parameter's other levels.",
        nf_name_list_text(&unseen));
}

static void warn_of_minima(const nf_draft *draft, const nf_sample *sample, const bool *apart,
                           const char *estimator, bool is_shown) {
  nf_name_list list = {0};
  for (size_t b = 0; apart && b < sample->system.count; b++) {
    if (apart[b]) nf_name_list_add(&list, nf_about(&sample->system, b)->name, NULL);
  }
  if (list.count == 0 || nf_conditions_mean_nothing(&sample->view)) return;
  nf_draft_warn(draft,
                "%s: searches from several starts ended apart for %s. The best end is shown, but "
                "a better one may exist; a `start` for each parameter chooses where to look.",
                estimator, nf_name_list_text(&list));
  if (!is_shown) nf_draft_mark_minor(draft);
}

static void warn_of_undefined_rows(const nf_draft *draft, const nf_game_view *view,
                                   const nf_answers *answers) {
  size_t count = 0;
  for (size_t row = 0; view->undefined && row < nf_training_rows(view); row++)
    count += view->undefined[row];
  if (count == 0 || (answers->count == 1 && answers->headline->used->method->whole_sample)) return;
  nf_draft_warn(draft,
                "The estimators that read the conditions leave out %zu row%s, in which the utility "
                "has no finite slope at the decision.",
                count, nf_plural(count));
  if (answers->headline->used->method->whole_sample) nf_draft_mark_minor(draft);
}

static void warn_of_forecasts(const nf_draft *draft, nf_status status, const char *meaning) {
  const pb_forecasts *table = draft->result->forecasts;
  nf_name_list list = {0};
  const char *name = nf_status_name(status);
  size_t most = 0;
  bool of_lead = false;
  for (size_t s = 0; s < table->n_series; s++) {
    char *const *marks = table->series[s]->status;
    size_t count = 0;
    for (size_t i = 0; i < table->series[s]->n_status; i++)
      count += marks[i][0] == name[0] && strcmp(marks[i], name) == 0;
    if (count > 0) nf_name_list_add(&list, table->series[s]->estimator, NULL);
    most = nf_larger(most, count);
    of_lead |= count > 0 && strcmp(table->series[s]->estimator, draft->result->run->lead) == 0;
  }
  if (list.count == 0) return;
  nf_draft_warn(draft, "Up to %zu of the %zu forecasts by %s are marked %s: %s.", most,
                table->n_observed, nf_name_list_text(&list), name, meaning);
  if (!of_lead) nf_draft_mark_minor(draft);
}

static void warn_of_coalitions(const nf_draft *draft) {
  nf_name_list list = {0};
  nf_names named = {0};
  for (size_t i = 0; i < draft->result->n_coalitions; i++) {
    const pb_coalition *coalition = draft->result->coalitions[i];
    if (coalition->has_scale || nf_names_find(&named, coalition->members[0]) >= 0) continue;
    (void)nf_names_add(&named, draft->arena, coalition->members[0]);
    nf_name_list_add(&list, coalition->members[0], NULL);
  }
  if (list.count == 0) return;
  nf_draft_warn(draft,
                "The base utility was kept (base_kept) for %s: the correlated one had no positive "
                "scale, or broke the parameters' limits.",
                nf_name_list_text(&list));
}

void nf_warn_of_equation(const nf_draft *draft, const nf_estimate *estimate, const char *name) {
  for (size_t i = 0; i < sizeof status_warnings / sizeof *status_warnings; i++) {
    nf_name_list list =
        list_status(estimate, status_warnings[i].status, status_warnings[i].by_parameter);
    if (list.count > 0 && status_warnings[i].status != NF_EXACT_FIT)
      nf_draft_warn(draft, "%s: %s%s%s", name, status_warnings[i].before, nf_name_list_text(&list),
                    status_warnings[i].after);
  }
  warn_of_absorbed(draft, estimate->sample);
  warn_of_minima(draft, estimate->sample, estimate->apart, name, true);
}

void nf_warn_of_fit(const nf_draft *draft, const nf_sample *sample, const nf_answers *answers) {
  warn_of_coalitions(draft);
  warn_of_estimates(draft, answers);
  warn_of_absorbed(draft, answers->headline->estimate->sample);
  warn_of_sorting(draft, sample);
  warn_of_undefined_rows(draft, &sample->view, answers);
  warn_of_levels(draft, sample);
  warn_of_minima(draft, sample, sample->nonlinear.apart, "Least squares",
                 !answers->headline->used->method->robust);
  for (size_t i = 0; i < answers->count; i++) {
    const nf_answer *answer = &answers->items[i];
    if (answer->asked == answer->used)
      warn_of_minima(draft, answer->estimate->sample, answer->estimate->apart, answer->asked->name,
                     answer == answers->headline || answer == answers->lead);
  }
  warn_of_variances(draft, sample, answers);
  warn_of_concavity(draft, sample, answers);
  size_t failed = draft->result->run->failed_replicates;
  if (failed > 0) {
    nf_draft_warn(draft,
                  "%zu of the %zu replicates could not be fitted for some player, and are left out "
                  "of its figures.",
                  failed, (size_t)draft->result->model->bootstrap->replicates);
  }
  warn_of_forecasts(
      draft, NF_NOT_ISOLATED,
      "the estimated game has many equilibria side by side, and the one shown is arbitrary");
  warn_of_forecasts(draft, NF_NOT_MAXIMUM,
                    "the first-order conditions hold, but some player would do better elsewhere");
  warn_of_forecasts(draft, NF_UNSTABLE, NF_UNSTABLE_MEANING);
  warn_of_forecasts(draft, NF_NOT_CONVERGED,
                    "no equilibrium was found, and the nearest point is shown");
}
