#include "fit/record_estimates.h"

#include <math.h>

#include "estimators/status.h"
#include "message/message.h"
#include "regress/layout.h"

/* The labels of every estimator's rows, in the Result's own arena. */
typedef struct {
  const nf_draft *draft;
  const nf_sample *sample;
  size_t count;
  char **owners, **names;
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
  const nf_system *system = &s->sample->system;
  const nf_names *parameters = &s->sample->game.compiled->parameters;
  nf_arena *arena = s->draft->arena;
  char *names[NF_MAX_PARAMETERS];
  s->owners = NF_NEW(arena, char *, nf_parameter_total(system));
  s->names = NF_NEW(arena, char *, nf_parameter_total(system));
  for (size_t id = 0; id < parameters->count; id++)
    names[id] = nf_arena_string(arena, parameters->items[id]);
  for (size_t b = 0; b < system->count && !arena->failed; b++) {
    for (int k = 0; k < nf_parameters_of(system, b); k++)
      add_label(s, &nf_about(system, b)->labels[k], names);
  }
  for (size_t b = 0; b < system->count && !arena->failed; b++) {
    for (size_t e = 0; e < nf_about(system, b)->effect_count; e++)
      add_label(s, &nf_about(system, b)->effects[e], names);
  }
  return !arena->failed;
}

static void record_replicates(const sheet *s, const char *name, const nf_resampled *resampled) {
  pb_replicates *kept = resampled && resampled->stored_count
                            ? NF_APPEND(s->draft->arena, s->draft->result, replicates, replicates)
                            : NULL;
  if (!kept) return;
  kept->estimator = (char *)name;
  kept->player = s->owners;
  kept->parameter = s->names;
  kept->n_player = kept->n_parameter = s->count;
  NF_SET(kept, count, (uint32_t)resampled->stored_count);
  NF_SET(kept, values,
         ((ProtobufCBinaryData){kept->count * s->count * sizeof(double),
                                (uint8_t *)resampled->stored}));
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
  if (isnan(dispersion->lower[at])) return row;
  NF_SET(row, lower, dispersion->lower[at]);
  NF_SET(row, upper, dispersion->upper[at]);
  return row;
}

static void record_block(const sheet *s, const nf_answer *answer, size_t b) {
  const nf_regression *r = &answer->estimate->sample->regressions[b];
  const nf_estimate *estimate = answer->estimate;
  size_t offset = nf_offset_of(&s->sample->system, b);
  for (size_t k = 0; k < (size_t)r->parameters; k++) {
    double value =
        r->observations == 0 || (r->counts && r->counts[k] == 0) ? NAN : estimate->beta[offset + k];
    pb_estimate *row =
        record_row(s, answer, nf_estimate_status(estimate->sample, estimate, b, (int)k), value,
                   estimate->inference.dispersion, offset + k);
    if (row && estimate->inference.reference)
      NF_SET_FINITE(row, bias, value - estimate->inference.reference[offset + k]);
  }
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

static void record_effects(const sheet *s, const nf_answer *answer, size_t b) {
  const nf_regression *r = &answer->estimate->sample->regressions[b];
  const nf_estimate *estimate = answer->estimate;
  uint8_t statuses[NF_MAX_PARAMETERS];
  for (int k = 0; r->effects && k < r->parameters; k++)
    statuses[k] = (uint8_t)nf_estimate_status(estimate->sample, estimate, b, k);
  for (size_t e = 0; r->effects && e < r->about->effect_count; e++) {
    nf_status status = effect_status(r, estimate, statuses, e);
    double value = status == NF_TOO_FEW_ROWS ? NAN : answer->theta[r->about->effects[e].slot];
    pb_estimate *row = record_row(
        s, answer, status, value,
        estimate->inference.intervals && status != NF_WEAK ? estimate->inference.dispersion : NULL,
        s->sample->system.columns + r->about->first_effect + e);
    if (!row || !row->has_lower) continue;
    row->lower = fmin(row->lower, value);
    row->upper = fmax(row->upper, value);
  }
}

void nf_record_estimates(const nf_draft *draft, const nf_sample *sample,
                         const nf_estimates *estimates, const nf_answers *answers) {
  sheet s = {.draft = draft, .sample = sample};
  if (!list_labels(&s)) return;
  for (size_t e = 0; e < nf_estimator_count(); e++)
    record_replicates(&s, nf_estimator_at(e)->name, estimates->of[e].inference.resampled);
  for (const nf_answer *answer = answers->items; answer < answers->items + answers->count;
       answer++) {
    if (answer->used != answer->asked) draft->result->run->best = (char *)answer->used->name;
    for (size_t b = 0; b < sample->system.count; b++) record_block(&s, answer, b);
    for (size_t b = 0; b < sample->system.count; b++) record_effects(&s, answer, b);
  }
}
