#include "fit/record_estimates.h"

#include <math.h>
#include "estimators/moment_fit.h"

#include "fit/parameter_list.h"
#include "message/message.h"
#include "regress/layout.h"

/* The labels of every estimator's rows, in the Result's own arena. */
typedef struct {
  const nf_draft *draft;
  const nf_sample *sample;
  size_t count;
  char **owners, **names;
  nf_parameter_list list;
  nf_student *student;           /* [count]: structural's */
  const nf_estimate *consistent; /* that estimate, or NULL */
} sheet;

static void add_label(sheet *s, const nf_label *label, char *const *names) {
  const nf_panel *panel = s->sample->view.game->panel;
  const nf_levels *levels = &s->sample->view.game->levels[label->id];
  s->owners[s->count] = levels->names == panel->pool_names
                            ? s->draft->pool_names[label->slot - levels->first]
                            : nf_arena_string(s->draft->arena, label->owner);
  s->names[s->count++] = names[label->id];
}

static bool list_labels(sheet *s) {
  const nf_names *parameters = &s->sample->view.game->compiled->parameters;
  nf_arena *arena = s->draft->arena;
  char *names[NF_MAX_PARAMETERS];
  s->list = nf_list_all_parameters(s->sample, arena);
  s->owners = NF_NEW(arena, char *, s->list.count);
  s->names = NF_NEW(arena, char *, s->list.count);
  s->student = NF_NEW(arena, nf_student, s->list.count);
  if (s->draft->result->structural)
    NF_SET(s->draft->result->structural, student,
           ((ProtobufCBinaryData){s->list.count * sizeof *s->student, (uint8_t *)s->student}));
  for (size_t id = 0; id < parameters->count; id++)
    names[id] = nf_arena_string(arena, parameters->items[id]);
  for (size_t i = 0; i < s->list.count && !arena->failed; i++)
    add_label(s, s->list.items[i].label, names);
  return !arena->failed;
}

static bool is_in_order(const sheet *s, const nf_resampled *own) {
  bool same = own->width == s->count;
  for (size_t i = 0; same && i < s->count; i++)
    same = own->labels[i]->slot == s->list.items[i].label->slot;
  return same;
}

/* Its own replicates beside its equations', as many as all have, in the order of the list. */
static double *join_replicates(const sheet *s, const nf_estimate *estimate, size_t *count) {
  if (is_in_order(s, estimate->inference.resampled)) return estimate->inference.resampled->stored;
  size_t equations = nf_count_equations(estimate->sample);
  for (size_t fit = 0; fit <= equations; fit++) {
    const nf_resampled *own = nf_estimate_for(estimate, fit)->inference.resampled;
    *count = own ? nf_smaller(*count, own->stored_count) : 0;
  }
  double *joined = NF_MATRIX(s->draft->arena, *count, s->count);
  size_t *place = NF_NEW(s->draft->arena, size_t, s->sample->view.game->theta_size);
  if (s->draft->arena->failed) return NULL;
  for (size_t i = 0; i < s->count; i++) place[s->list.items[i].label->slot] = i;
  for (size_t fit = 0; *count > 0 && fit <= equations; fit++) {
    const nf_resampled *own = nf_estimate_for(estimate, fit)->inference.resampled;
    for (size_t j = 0; j < *count; j++) {
      for (size_t i = 0; i < own->width; i++)
        joined[j * s->count + place[own->labels[i]->slot]] = own->stored[j * own->width + i];
    }
  }
  return joined;
}

static void record_replicates(const sheet *s, const char *name, const nf_estimate *estimate) {
  const nf_resampled *resampled = estimate->inference.resampled;
  pb_replicates *kept = resampled && resampled->stored_count
                            ? NF_APPEND(s->draft->arena, s->draft->result, replicates, replicates)
                            : NULL;
  if (!kept) return;
  kept->estimator = (char *)name;
  kept->player = s->owners;
  kept->parameter = s->names;
  kept->n_player = kept->n_parameter = s->count;
  size_t count = resampled->stored_count;
  double *values = join_replicates(s, estimate, &count);
  NF_SET(kept, count, (uint32_t)count);
  NF_SET(kept, values,
         ((ProtobufCBinaryData){count * s->count * sizeof(double), (uint8_t *)values}));
}

/* Whether one of the paper's values lies outside structural's interval, in a block where the noise
 * reaches the columns. */
static bool is_biased(const sheet *s, size_t slot, double value) {
  const nf_estimate *consistent = s->consistent;
  if (!consistent || !consistent->inference.dispersion) return false;
  const nf_moment_findings *found = consistent->moments;
  bool has_cause = consistent->sample->view.decision_errors || found->censored > 0 ||
                   found->stages[consistent->sample->arrangement->slot_block[slot]].endogenous > 0;
  const nf_dispersion *allowed = consistent->inference.dispersion;
  nf_status status = consistent->status[slot];
  return has_cause && (status == NF_OK || status == NF_AT_BOUND || status == NF_WEAK) &&
         (value < allowed->lower[slot] || value > allowed->upper[slot]);
}

/* An estimate without intervals shows none of its equations'. An interval holds its value. */
static void record_row(const sheet *s, const nf_answer *answer, size_t index) {
  const nf_label *label = s->list.items[index].label;
  const nf_estimate *estimate = nf_estimate_for(answer->estimate, s->list.items[index].fit);
  pb_estimate *row = NF_APPEND(s->draft->arena, s->draft->result, estimates, estimate);
  if (!row) return;
  size_t slot = label->slot;
  nf_status status = estimate->status[slot];
  double value = estimate->values[slot];
  bool is_effect = estimate->sample->arrangement->is_effect[label->id];
  row->player = s->owners[index];
  row->estimator = (char *)answer->asked->name;
  row->parameter = s->names[index];
  bool biased = status == NF_OK && estimate->coefficients && is_biased(s, slot, value);
  row->status = (char *)nf_status_name(biased ? NF_BIASED : status);
  NF_SET_FINITE(row, value, value);
  if (row->has_value && estimate->shrinkage.weight > 0)
    NF_SET(row, shrinkage, estimate->shrinkage.weight);
  if (estimate->inference.reference && !is_effect)
    NF_SET_FINITE(row, bias, value - estimate->inference.reference[slot]);
  const nf_dispersion *dispersion = estimate->inference.dispersion;
  const nf_intervals *intervals = estimate->inference.intervals;
  if (!answer->estimate->inference.dispersion || status == NF_UNIDENTIFIED ||
      status == NF_TOO_FEW_ROWS || (is_effect && status == NF_WEAK) ||
      !isfinite(dispersion->std_error[slot]))
    return;
  NF_SET(row, std_error, dispersion->std_error[slot]);
  if (answer->used->method->whole_sample && intervals) s->student[index] = intervals->student[slot];
  if (isnan(dispersion->lower[slot])) return;
  NF_SET(row, lower, fmin(dispersion->lower[slot], intervals ? value : INFINITY));
  NF_SET(row, upper, fmax(dispersion->upper[slot], intervals ? value : -INFINITY));
}

static void record_multipliers(const sheet *s, const nf_answer *answer, size_t b) {
  const nf_estimate *estimate = answer->estimate;
  const nf_residuals *r = &estimate->sample->residuals[b];
  size_t offset = nf_offset_of(&estimate->sample->system, b);
  for (int j = 0; j < r->slacks && r->observations > 0; j++) {
    double value = estimate->coefficients[offset + (size_t)(r->parameters + j)];
    pb_multiplier *row =
        isnan(value) ? NULL : NF_APPEND(s->draft->arena, s->draft->result, multipliers, multiplier);
    if (!row) continue;
    row->player = nf_arena_string(s->draft->arena, r->about->name);
    row->estimator = (char *)answer->asked->name;
    row->constraint = nf_arena_string(s->draft->arena, r->about->slack_names[j]);
    NF_SET(row, value, value);
  }
}

static void record_answer(const sheet *s, const nf_answer *answer) {
  for (size_t i = 0; i < s->count; i++) record_row(s, answer, i);
  for (size_t b = 0; answer->estimate->coefficients && b < s->sample->system.count; b++)
    record_multipliers(s, answer, b);
}

void nf_record_estimates(const nf_draft *draft, const nf_sample *sample,
                         const nf_estimates *estimates, const nf_answers *answers) {
  sheet s = {.draft = draft, .sample = sample};
  if (answers->headline->used->method->whole_sample) s.consistent = answers->headline->estimate;
  if (!list_labels(&s)) return;
  for (size_t e = 0; e < nf_estimator_count(); e++)
    record_replicates(&s, nf_estimator_at(e)->name, &estimates->of[e]);
  for (const nf_answer *answer = answers->items; answer < answers->items + answers->count;
       answer++) {
    if (answer->used != answer->asked) draft->result->run->best = (char *)answer->used->name;
    record_answer(&s, answer);
  }
}

static void record_refusal(const nf_draft *draft, const nf_estimator *estimator,
                           size_t parameters) {
  pb_result *result = draft->result;
  for (size_t k = 0; k < parameters; k++) {
    pb_estimate *row = NF_APPEND(draft->arena, result, estimates, estimate);
    if (!row) return;
    row->player = result->estimates[k]->player;
    row->estimator = (char *)estimator->name;
    row->parameter = result->estimates[k]->parameter;
    row->status = (char *)nf_status_name(NF_NO_FIT);
  }
}

void nf_record_refusals(const nf_draft *draft, const nf_settings *settings) {
  const pb_model *model = draft->result->model;
  size_t parameters = draft->result->n_estimates / settings->estimator_count;
  bool recorded[NF_MAX_ESTIMATORS] = {0};
  for (size_t first = 0; first < model->n_estimators; first++) {
    const char *cause =
        settings->refusals[nf_estimator_index(nf_estimator_find(model->estimators[first]))];
    nf_text names = {0};
    for (size_t i = first; cause && i < model->n_estimators; i++) {
      const nf_estimator *estimator = nf_estimator_find(model->estimators[i]);
      size_t e = nf_estimator_index(estimator);
      if (recorded[e] || settings->refusals[e] != cause) continue;
      recorded[e] = true;
      record_refusal(draft, estimator, parameters);
      nf_text_printf(&names, "%s%s", names.size ? ", " : "", estimator->name);
    }
    if (names.size > 0 && !names.failure)
      nf_draft_warn(draft, "The training rounds, or a fold of them, admit no fit by %s: %s.",
                    names.bytes, cause);
    draft->arena->failed |= names.failure != 0;
    nf_text_free(&names);
  }
}
