#include "fit/record_estimates.h"

#include <math.h>

#include "estimators/status.h"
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
  nf_student *student; /* [count]: structural's */
} sheet;

static void add_label(sheet *s, const nf_label *label, char *const *names) {
  const nf_panel *panel = s->sample->game.panel;
  const nf_levels *levels = &s->sample->game.levels[label->id];
  s->owners[s->count] = levels->names == panel->pool_names
                            ? s->draft->pool_names[label->slot - levels->first]
                            : nf_arena_string(s->draft->arena, label->owner);
  s->names[s->count++] = names[label->id];
}

static bool list_labels(sheet *s) {
  const nf_names *parameters = &s->sample->game.compiled->parameters;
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

/* Puts the replicates of an estimate with a layout of its own in the sample's order. */
static void reorder(const sheet *s, const nf_sample *own, const nf_resampled *resampled) {
  nf_arena scratch = {0};
  size_t total = nf_parameter_total(&s->sample->system);
  const nf_label **labels = nf_list_labels(&s->sample->system, &scratch);
  size_t *first = NF_NEW(&scratch, size_t, own->system.count + 1);
  size_t *from = NF_NEW(&scratch, size_t, total);
  double *copy = NF_NEW(&scratch, double, total);
  for (size_t b = 0; !scratch.failed && b < own->system.count; b++)
    first[b + 1] = first[b] + (size_t)nf_parameters_of(&own->system, b);
  for (size_t i = 0; !scratch.failed && i < total; i++) {
    nf_position at = nf_position_of(own->arrangement, labels[i]);
    from[i] = at.place + (at.is_effect ? first[own->system.count] +
                                             nf_about(&own->system, at.block)->first_effect
                                       : first[at.block]);
  }
  for (size_t j = 0; !scratch.failed && j < resampled->stored_count; j++) {
    double *values = resampled->stored + j * total;
    nf_copy(copy, values, (int)total);
    for (size_t i = 0; i < total; i++) values[i] = copy[from[i]];
  }
  s->draft->arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
}

/* Its own replicates beside its equations', as many as all have. */
static double *join_replicates(const sheet *s, const nf_estimate *estimate, size_t *count) {
  size_t equations = nf_count_equations(estimate->sample);
  size_t widths[NF_MAX_EQUATIONS + 1];
  for (size_t fit = 0; fit <= equations; fit++) {
    const nf_estimate *own = nf_estimate_for(estimate, fit);
    widths[fit] = nf_parameter_total(&own->sample->system);
    *count =
        own->inference.resampled ? nf_smaller(*count, own->inference.resampled->stored_count) : 0;
  }
  if (equations == 0) return estimate->inference.resampled->stored;
  double *joined = NF_MATRIX(s->draft->arena, *count, s->count);
  for (size_t i = 0; joined && i < *count * s->count; i++) {
    const nf_listed_parameter *item = &s->list.items[i % s->count];
    joined[i] = nf_estimate_for(estimate, item->fit)
                    ->inference.resampled->stored[i / s->count * widths[item->fit] + item->place];
  }
  return joined;
}

static void record_replicates(const sheet *s, const char *name, const nf_estimate *estimate) {
  const nf_resampled *resampled = estimate->inference.resampled;
  pb_replicates *kept = resampled && resampled->stored_count
                            ? NF_APPEND(s->draft->arena, s->draft->result, replicates, replicates)
                            : NULL;
  if (!kept) return;
  if (estimate->sample->arrangement != s->sample->arrangement)
    reorder(s, estimate->sample, resampled);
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

/* `at` is its place in the estimate's spread, if that has one. */
static pb_estimate *record_row(const sheet *s, const nf_answer *answer, nf_status status,
                               double value, const nf_dispersion *dispersion, size_t at) {
  size_t index = s->draft->result->n_estimates % s->count;
  pb_estimate *row = NF_APPEND(s->draft->arena, s->draft->result, estimates, estimate);
  if (!row) return NULL;
  row->player = s->owners[index];
  row->estimator = (char *)answer->asked->name;
  row->parameter = s->names[index];
  row->status = (char *)nf_status_name(status);
  NF_SET_FINITE(row, value, value);
  if (row->has_value && answer->estimate->shrinkage.weight > 0)
    NF_SET(row, shrinkage, answer->estimate->shrinkage.weight);
  if (!dispersion || status == NF_UNIDENTIFIED || status == NF_TOO_FEW_ROWS ||
      !isfinite(dispersion->std_error[at]))
    return row;
  NF_SET(row, std_error, dispersion->std_error[at]);
  if (answer->used->method->whole_sample && answer->estimate->inference.intervals)
    s->student[index] = answer->estimate->inference.intervals->student[at];
  if (isnan(dispersion->lower[at])) return row;
  NF_SET(row, lower, dispersion->lower[at]);
  NF_SET(row, upper, dispersion->upper[at]);
  return row;
}

static void record_column(const sheet *s, const nf_answer *answer, const nf_label *label,
                          nf_position at) {
  const nf_estimate *estimate = answer->estimate;
  const nf_regression *r = &estimate->sample->regressions[at.block];
  size_t column = nf_column_of(&estimate->sample->system, at.block, (int)at.place);
  double value = r->observations == 0 || (r->counts && r->counts[at.place] == 0)
                     ? NAN
                     : estimate->beta[column];
  bool is_reference = label->max > r->about->labels[at.place].max;
  nf_status status = nf_estimate_status(estimate->sample, estimate, at.block, (int)at.place);
  pb_estimate *row = record_row(s, answer, is_reference ? NF_REFERENCE : status, value,
                                estimate->inference.dispersion, column);
  if (row && estimate->inference.reference)
    NF_SET_FINITE(row, bias, value - estimate->inference.reference[column]);
}

static void record_multipliers(const sheet *s, const nf_answer *answer, size_t b) {
  const nf_estimate *estimate = answer->estimate;
  const nf_regression *r = &estimate->sample->regressions[b];
  size_t offset = nf_offset_of(&estimate->sample->system, b);
  for (int j = 0; j < r->slacks && r->observations > 0; j++) {
    double value = estimate->beta[offset + (size_t)(r->parameters + j)];
    pb_multiplier *row =
        isnan(value) ? NULL : NF_APPEND(s->draft->arena, s->draft->result, multipliers, multiplier);
    if (!row) continue;
    row->player = nf_arena_string(s->draft->arena, r->about->name);
    row->estimator = (char *)answer->asked->name;
    row->constraint = nf_arena_string(s->draft->arena, r->about->slack_names[j]);
    NF_SET(row, value, value);
  }
}

/* An effect is in doubt wherever a parameter that moves it is. */
static nf_status effect_status(const nf_regression *r, const nf_estimate *estimate,
                               const uint8_t *statuses, size_t e) {
  nf_status status = nf_has_too_few_rows(r)    ? NF_TOO_FEW_ROWS
                     : estimate->effect_status ? estimate->effect_status[r->about->first_effect + e]
                                               : r->effects->status[e];
  const double *slopes = nf_effect_slopes(r, e);
  for (int k = 0; status == NF_OK && k < r->parameters; k++) {
    if (slopes[k] != 0 && (statuses[k] == NF_UNIDENTIFIED || statuses[k] == NF_NOT_CONVERGED ||
                           statuses[k] == NF_WEAK))
      status = statuses[k];
  }
  return status;
}

/* `statuses` are those of its block's columns. */
static void record_effect(const sheet *s, const nf_answer *answer, nf_position at,
                          const uint8_t *statuses) {
  const nf_estimate *estimate = answer->estimate;
  const nf_regression *r = &estimate->sample->regressions[at.block];
  nf_status status = effect_status(r, estimate, statuses, at.place);
  double value = status == NF_TOO_FEW_ROWS ? NAN : answer->theta[r->about->effects[at.place].slot];
  pb_estimate *row = record_row(
      s, answer, status, value,
      estimate->inference.intervals && status != NF_WEAK ? estimate->inference.dispersion : NULL,
      estimate->sample->system.columns + r->about->first_effect + at.place);
  if (!row || !row->has_lower) return;
  row->lower = fmin(row->lower, value);
  row->upper = fmax(row->upper, value);
}

/* The answer as one of its fits sees it. One without intervals shows none of its equations'. */
static nf_answer answer_of(const nf_answer *answer, size_t fit, nf_estimate *room) {
  nf_answer own = *answer;
  *room = *nf_estimate_for(answer->estimate, fit);
  if (!answer->estimate->inference.dispersion) room->inference.dispersion = NULL;
  own.estimate = room;
  return own;
}

static void record_answer(const sheet *s, const nf_answer *whole) {
  uint8_t statuses[NF_MAX_PARAMETERS] = {0};
  nf_estimate estimate = *whole->estimate;
  nf_answer answer = *whole;
  for (size_t i = 0, judged = SIZE_MAX; i < s->count; i++) {
    const nf_listed_parameter *item = &s->list.items[i];
    if (i == 0 || item->fit != item[-1].fit) {
      answer = answer_of(whole, item->fit, &estimate);
      judged = SIZE_MAX;
    }
    const nf_sample *own = estimate.sample;
    nf_position at = nf_position_of(own->arrangement, item->label);
    if (!at.is_effect) {
      record_column(s, &answer, item->label, at);
      continue;
    }
    for (int k = 0; judged != at.block && k < nf_parameters_of(&own->system, at.block); k++)
      statuses[k] = (uint8_t)nf_estimate_status(own, &estimate, at.block, k);
    judged = at.block;
    record_effect(s, &answer, at, statuses);
  }
  for (size_t b = 0; b < whole->estimate->sample->system.count; b++)
    record_multipliers(s, whole, b);
}

void nf_record_estimates(const nf_draft *draft, const nf_sample *sample,
                         const nf_estimates *estimates, const nf_answers *answers) {
  sheet s = {.draft = draft, .sample = sample};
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
