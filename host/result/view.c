#include "result/view.h"

#include <string.h>

#include "base/ascii.h"
#include "base/number.h"

int nf_view_find(const nf_view *view, const char *estimator) {
  for (size_t e = 0; e < view->estimators; e++) {
    if (strcmp(nf_view_estimate(view, e, 0)->estimator, estimator) == 0) return (int)e;
  }
  return -1;
}

nf_view nf_view_of(const pb_result *result) {
  nf_view view = {.result = result};
  while (view.parameters < result->n_estimates &&
         strcmp(result->estimates[view.parameters]->estimator, result->estimates[0]->estimator) ==
             0) {
    view.parameters++;
  }
  view.estimators = view.parameters ? result->n_estimates / view.parameters : 0;
  int lead = result->run->lead ? nf_view_find(&view, result->run->lead) : -1;
  view.interval = view.lead = lead < 0 ? 0 : (size_t)lead;
  bool has_intervals = false;
  for (size_t k = 0; k < view.parameters; k++)
    has_intervals |= nf_view_estimate(&view, view.lead, k)->has_std_error != 0;
  view.replicate_source = nf_view_find(&view, nf_replicate_source()->name);
  if (!has_intervals && view.replicate_source >= 0) view.interval = (size_t)view.replicate_source;
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    int found = nf_estimator_at(e)->explains ? nf_view_find(&view, nf_estimator_at(e)->name) : -1;
    if (found >= 0) view.interval = (size_t)found;
  }
  return view;
}

size_t nf_view_ensembles(const nf_view *view, size_t found[NF_MAX_ESTIMATORS]) {
  size_t count = 0;
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    int index =
        nf_is_choice(nf_estimator_at(e)) ? -1 : nf_view_find(view, nf_estimator_at(e)->name);
    bool biased = false;
    for (size_t k = 0; index >= 0 && k < view->parameters; k++)
      biased |= nf_view_estimate(view, (size_t)index, k)->has_bias != 0;
    if (biased) found[count++] = (size_t)index;
  }
  return count;
}

const pb_loan *nf_interval_source_of(const pb_result *result, const char *estimator) {
  for (size_t i = 0; i < result->run->n_loans; i++) {
    const pb_loan *loan = result->run->loans[i];
    if (loan->borrower && loan->lender && strcmp(loan->borrower, estimator) == 0) return loan;
  }
  return NULL;
}

const pb_replicates *nf_replicates_of(const pb_result *result, const char *estimator) {
  const pb_loan *loan = nf_interval_source_of(result, estimator);
  for (size_t i = 0; i < result->n_replicates; i++) {
    if (strcmp(result->replicates[i]->estimator, loan ? loan->lender : estimator) == 0)
      return result->replicates[i];
  }
  return NULL;
}

static bool fixes(pb_variable *const *list, size_t count, const char *name) {
  bool found = false;
  for (size_t i = 0; i < count; i++)
    found |= list[i]->name && strcmp(list[i]->name, name) == 0 && list[i]->has_min &&
             list[i]->has_max && list[i]->min == list[i]->max;
  return found;
}

/* Whether the model has limits that could leave the parameter a single value. */
static bool may_be_fixed(const pb_model *model, const char *name) {
  bool found = fixes(model->parameters, model->n_parameters, name);
  for (size_t i = 0; i < model->n_players; i++)
    found |= fixes(model->players[i]->parameters, model->players[i]->n_parameters, name);
  for (size_t i = 0; i < model->n_restrictions; i++)
    found |= strstr(model->restrictions[i], name) != NULL;
  return found;
}

static bool is_effect(const pb_sample *sample, const char *name) {
  bool found = false;
  for (size_t i = 0; i < sample->n_effects; i++) found |= strcmp(sample->effects[i], name) == 0;
  return found;
}

static bool is_of_an_equation(const pb_result *result, const char *name) {
  bool found = false;
  for (size_t e = 0; e < result->n_equations; e++) {
    for (size_t k = 0; k < result->equations[e]->n_parameters; k++)
      found |= strcmp(result->equations[e]->parameters[k], name) == 0;
  }
  return found;
}

bool nf_lacks_std_error(const nf_view *view, const pb_replicates *kept, size_t parameter) {
  int owner = nf_view_find(view, kept->estimator);
  const pb_estimate *row = nf_view_estimate(view, owner < 0 ? 0 : (size_t)owner, parameter);
  if (owner >= 0 && row->has_std_error) return false;
  double least = NAN;
  double most = NAN;
  for (size_t j = 0; j < kept->count; j++) {
    least = fmin(least, nf_replicate(kept, j, parameter));
    most = fmax(most, nf_replicate(kept, j, parameter));
  }
  if (isnan(least)) return true;
  bool is_fixed = most - least <= 1e-9 * fmax(fabs(row->value), 1) &&
                  may_be_fixed(view->result->model, row->parameter);
  /* An equation's collinear levels have sums that are known, but not how well. */
  bool counts = strcmp(row->status, nf_status_name(NF_OK)) == 0 ||
                strcmp(row->status, nf_status_name(NF_BIASED)) == 0 ||
                (strcmp(row->status, nf_status_name(NF_UNIDENTIFIED)) == 0 &&
                 is_of_an_equation(view->result, row->parameter));
  return owner >= 0 && kept->count > 1 && counts && !is_fixed &&
         !is_effect(view->result->sample, row->parameter);
}

double nf_view_shrinkage(const nf_view *view, size_t estimator) {
  double weight = 0;
  for (size_t k = 0; k < view->parameters; k++)
    weight = fmax(weight, nf_view_estimate(view, estimator, k)->shrinkage);
  return weight;
}

void nf_view_tell_shrinkage(const nf_view *view, size_t estimator, nf_text *out) {
  const pb_estimate *row = nf_view_estimate(view, estimator, 0);
  const pb_persistence *persistence = nf_persistence_of(view->result, row->estimator);
  const char *target = persistence ? persistence->target : view->result->run->match_target;
  double weight = nf_view_shrinkage(view, estimator);
  if (weight == 0) return;
  nf_text_printf(out,
                 "%s's values are shrunk toward %s, with weight %s. That helps forecasts and "
                 "biases the parameters; `match: {shrinkage: none}` turns it off.\n",
                 row->estimator,
                 target && strcmp(target, "zero") == 0 ? "zero" : "the players' common mean",
                 nf_format_rounded(weight, 3).text);
}

const pb_metric *nf_view_overall(const nf_view *view, const char *estimator) {
  for (size_t i = view->result->n_metrics; i-- > 0;) { /* the row over all decisions comes last */
    const pb_metric *row = view->result->metrics[i];
    if (strcmp(row->player, "(all)") == 0 && strcmp(row->estimator, estimator) == 0) return row;
  }
  return NULL;
}

void nf_view_tell_weights(const nf_view *view, nf_text *out) {
  const pb_sample *sample = view->result->sample;
  const pb_model *model = view->result->model;
  const pb_run *run = view->result->run;
  if (sample->has_excluded_rows)
    nf_text_printf(out, "%u row%s left out by where.\n", sample->excluded_rows,
                   nf_plural(sample->excluded_rows));
  if (sample->dropped_rows > 0)
    nf_text_printf(out, "%u row%s dropped for missing values.\n", sample->dropped_rows,
                   nf_plural(sample->dropped_rows));
  if (sample->present_rows > 0)
    nf_text_printf(out, "%u of them still count%s in the others' sums and means.\n",
                   sample->present_rows, sample->present_rows == 1 ? "s" : "");
  bool chosen = model->half_life && nf_same_ignoring_case(model->half_life, "cv");
  if (chosen && !run->has_half_life)
    nf_text_add(out, "No half-life forecast better, so all rounds weigh alike.\n");
  if (run->has_half_life)
    nf_text_printf(out, "A round's weight halves every %s periods%s.\n",
                   nf_format_rounded(run->half_life, 4).text,
                   chosen ? ", as cross-validation chose" : "");
  if (sample->old_rounds > 0)
    nf_text_printf(out, "%u round%s left out as too old to count.\n", sample->old_rounds,
                   nf_plural(sample->old_rounds));
}

void nf_view_headline(const nf_view *view, nf_text *out) {
  const pb_sample *sample = view->result->sample;
  nf_text_printf(
      out, "%zu player%s, %u round%s (%u fitted, %u held out)%s\n", sample->n_players,
      nf_plural(sample->n_players), sample->rounds, nf_plural(sample->rounds),
      sample->training_rounds, sample->rounds - sample->training_rounds,
      view->result->structural && view->result->structural->rounds > sample->training_rounds
          ? "; structural fits them all"
          : "");
  nf_view_tell_weights(view, out);
}

void nf_view_tell_unscored(const nf_view *view, nf_text *out) {
  const char *reason = view->result->run->unscored_reason;
  if (reason) nf_text_printf(out, "No held-out round is forecast or scored, since %s.\n", reason);
}

void nf_view_tell_run(const nf_view *view, nf_text *out) {
  const pb_model *model = view->result->model;
  const pb_run *run = view->result->run;
  nf_text_printf(out, "%s noise, %u cFGLS iteration%s%s",
                 model->noise->structure == NASHFIT__V1__NOISE__STRUCTURE__hc4 ? "hc4" : "block",
                 run->iterations, nf_plural(run->iterations),
                 run->n_iteration_errors ? " (cross-validated)" : "");
  if (run->backend && run->device) {
    nf_text_printf(out, ", %u replicate%s on %s (%s)", model->bootstrap->replicates,
                   nf_plural(model->bootstrap->replicates), run->backend, run->device);
    if (run->backend_reason && *run->backend_reason)
      nf_text_printf(out, "\nauto chose that back end: %s", run->backend_reason);
  }
  nf_text_char(out, '\n');
}

int nf_view_strongest_baseline(const nf_view *view) {
  int strongest = -1;
  double least = INFINITY;
  for (int b = 0; b < NF_BASELINES; b++) {
    const pb_metric *row = nf_view_overall(view, nf_baseline_name((size_t)b));
    if (!row || !row->has_rmse || row->rmse >= least) continue;
    least = row->rmse;
    strongest = b;
  }
  return strongest;
}

const char *nf_stands_for(const pb_result *result, const char *estimator) {
  const nf_estimator *known = nf_estimator_find(estimator);
  return known && nf_is_choice(known) && result->run->best ? result->run->best : estimator;
}

const pb_persistence *nf_persistence_of(const pb_result *result, const char *estimator) {
  const nf_estimator *used = nf_estimator_find(nf_stands_for(result, estimator));
  return used && used->method->remembers ? result->run->persistence : NULL;
}

const pb_first_stage *nf_weakest_first_stage(const pb_result *result) {
  size_t count = 0;
  pb_first_stage *const *stages = nf_first_stages(result, &count);
  const pb_first_stage *weakest = NULL;
  for (size_t i = 0; i < count; i++) {
    if (stages[i]->has_strength && (!weakest || stages[i]->strength < weakest->strength))
      weakest = stages[i];
  }
  return weakest;
}
