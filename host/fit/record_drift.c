#include "fit/record_drift.h"

#include "base/name_list.h"
#include "base/number.h"
#include "regress/layout.h"

enum { MOST_PATHS = 6 };

/* For an estimator that does not test its own scores. */
static const nf_drift *test_least_squares(const nf_sample *sample, size_t b, nf_arena *scratch) {
  const nf_block_fit *fit = &sample->system.blocks[b];
  const nf_residuals *r = fit->rows;
  size_t width = (size_t)fit->block.width;
  size_t q = (size_t)r->parameters;
  double *moves = NF_MATRIX(scratch, width, q);
  if (!moves || nf_block_fit_is_exact(fit)) return NULL;
  for (size_t i = 0; i < width * q; i++)
    moves[i] = fit->basis.transform[i % q * (size_t)fit->block.columns + i / q];
  nf_operand basis = nf_as_is(fit->block.basis, width);
  nf_scores scores = {r->observations, (size_t)r->decisions,  width, basis,
                      basis,           .noise = fit->residual};
  const nf_drift *drift = NULL;
  scratch->failed |= !nf_test_drift(&scores, moves, r, &sample->structure, scratch, &drift);
  return drift;
}

static void record_test(const nf_draft *draft, const nf_answer *answer, const char *owner,
                        const char *name, const nf_drift *drift) {
  pb_test *row = NF_APPEND(draft->arena, draft->result, tests, test);
  if (!row) return;
  row->player = nf_arena_string(draft->arena, owner);
  row->estimator = (char *)answer->asked->name;
  row->test = (char *)name;
  NF_SET_FINITE(row, statistic, drift->statistic);
  NF_SET_FINITE(row, df, drift->degrees);
  NF_SET_FINITE(row, p_value, drift->p_value);
}

static void record_path(const nf_draft *draft, const nf_estimate *estimate, size_t b, int k,
                        const nf_drift *drift) {
  const nf_sample *sample = estimate->sample;
  const nf_label *label = &nf_about(&sample->system, b)->labels[k];
  pb_drift *path = NF_APPEND(draft->arena, draft->result, drifts, drift);
  if (!path) return;
  path->player = nf_arena_string(draft->arena, label->owner);
  path->parameter = nf_arena_string(draft->arena, label->name);
  NF_SET(path, overall, estimate->values[label->slot]);
  path->round = NF_NEW(draft->arena, char *, NF_STRETCHES);
  path->value = NF_NEW(draft->arena, double, NF_STRETCHES);
  path->lower = NF_NEW(draft->arena, double, NF_STRETCHES);
  path->upper = NF_NEW(draft->arena, double, NF_STRETCHES);
  if (draft->arena->failed) return;
  path->n_round = path->n_value = path->n_lower = path->n_upper = NF_STRETCHES;
  for (size_t g = 0, at = (size_t)k * NF_STRETCHES; g < NF_STRETCHES; g++, at++) {
    path->round[g] = nf_arena_string(draft->arena,
                                     sample->view.game->panel->round_names[drift->middle_round[g]]);
    path->value[g] = path->overall + drift->shift[at];
    path->lower[g] = path->value[g] - drift->half_width[at];
    path->upper[g] = path->value[g] + drift->half_width[at];
  }
}

/* The parameters that move most clearly: the first of them whatever its own p. */
static void record_paths(const nf_draft *draft, const nf_estimate *estimate,
                         const nf_drift *const *drifts, nf_name_list *names) {
  const nf_system *system = &estimate->sample->system;
  for (size_t taken = 0; taken < MOST_PATHS; taken++) {
    double *least = NULL;
    size_t block = 0;
    for (size_t b = 0; b < system->count; b++) {
      for (int k = 0; drifts[b] && drifts[b]->shift && k < nf_parameters_of(system, b); k++) {
        if (estimate->status[nf_about(system, b)->labels[k].slot] == NF_UNIDENTIFIED ||
            !(drifts[b]->own_p[k] < (least   ? *least
                                     : taken ? NF_DRIFT_LEVEL
                                             : INFINITY)))
          continue;
        least = &drifts[b]->own_p[k];
        block = b;
      }
    }
    if (!least) return;
    int k = (int)(least - drifts[block]->own_p);
    *least = NAN;
    record_path(draft, estimate, block, k, drifts[block]);
    nf_name_list_add(names, nf_about(system, block)->labels[k].name,
                     nf_about(system, block)->labels[k].owner);
  }
}

void nf_record_drift(const nf_draft *draft, const nf_answer *headline) {
  const nf_estimate *estimate = headline->estimate;
  const nf_sample *sample = estimate->sample;
  nf_arena scratch = {0};
  const nf_drift **drifts = NF_NEW(&scratch, const nf_drift *, sample->system.count);
  nf_drift overall = {NAN, NAN, .p_value = 1};
  double count = 0;
  for (size_t b = 0;
       drifts && b < sample->system.count && !nf_conditions_mean_nothing(&sample->view); b++) {
    const nf_intervals *intervals = estimate->inference.intervals;
    drifts[b] = intervals && intervals->blocks[b].drift ? intervals->blocks[b].drift
                                                        : test_least_squares(sample, b, &scratch);
    if (!drifts[b]) continue;
    record_test(draft, headline, nf_about(&sample->system, b)->name, "drift", drifts[b]);
    overall.p_value = fmin(overall.p_value, drifts[b]->p_value);
    count++;
  }
  overall.p_value = count > 0 ? -expm1(count * log1p(-overall.p_value)) : NAN; /* Šidák's rule */
  if (count > 1 || (count == 1 && sample->system.count > 1))
    record_test(draft, headline, "(all)", "drift", &overall);
  nf_name_list names = {0};
  if (overall.p_value < NF_DRIFT_LEVEL) record_paths(draft, estimate, drifts, &names);
  if (names.count > 0)
    nf_draft_warn(draft,
                  "Parameters drift over time (p = %s): %s. The estimates average over it; "
                  "`half_life: cv` weighs recent rounds more.",
                  nf_format_rounded(overall.p_value, 2).text, nf_name_list_text(&names));
  draft->arena->failed |= scratch.failed;
  nf_arena_free(&scratch);
}
