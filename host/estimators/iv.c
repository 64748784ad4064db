/* Two-stage least squares. */
#include <math.h>
#include <string.h>

#include "base/name_list.h"
#include "estimators/estimator.h"
#include "estimators/iv/two_stage.h"
#include "regress/layout.h"

/* A block whose search did not converge, or has no single end, keeps the search's own values. */
static void keep_searched(const nf_nonlinear_fit *searched, const nf_system *system,
                          nf_intervals *intervals, nf_estimate *estimate) {
  for (size_t b = 0; b < system->count; b++) {
    size_t first = nf_offset_of(system, b);
    size_t q = (size_t)nf_parameters_of(system, b);
    if (!searched->unsettled[b] && !memchr(estimate->status + first, NF_UNIDENTIFIED, q)) continue;
    for (size_t i = first; i < first + q; i++) {
      estimate->beta[i] = searched->beta[i];
      if (searched->unsettled[b] && estimate->status[i] != NF_UNIDENTIFIED)
        estimate->status[i] = NF_NOT_CONVERGED;
      if (searched->unsettled[b] && intervals) intervals->dispersion.std_error[i] = NAN;
    }
  }
}

/* A nonlinear model's answer is that of the linear method, on the rows linearised at it. */
static bool search(const nf_request *request, const nf_instruments *instruments, nf_arena *arena,
                   nf_nonlinear_fit *searched, nf_sample *moved, nf_error *error) {
  const nf_sample *sample = request->sample;
  const nf_parallel *parallel = &request->procedure->parallel;
  nf_nonlinear_problem problem = {&sample->game, sample->arrangement, parallel, nf_project_rows,
                                  instruments};
  return !sample->nonlinear.beta || (nf_fit_nonlinear(&problem, sample->nonlinear.beta,
                                                      request->scorer, arena, searched, error) &&
                                     nf_sample_move(sample, searched->beta, parallel, moved, error));
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_sample *sample = request->sample;
  const nf_parallel *parallel = &request->procedure->parallel;
  size_t blocks = sample->system.count;
  nf_arena scratch = {0};
  nf_linearised iv = {0};
  nf_iv_findings found = {0};
  nf_nonlinear_fit searched = {0};
  nf_sample moved = {0};
  if (!request->scorer)
    found = (nf_iv_findings){nf_intervals_create(&sample->system, arena),
                             NF_NEW(&iv.arena, nf_uncertainty, blocks),
                             NF_NEW(arena, nf_first_stage, blocks)};
  double *effect_offset = NF_NEW(arena, double, nf_effect_total(&sample->system));
  estimate->effect_offset = effect_offset;
  const nf_instruments *instruments =
      nf_arena_ok(arena, error) ? nf_instruments_build(sample, parallel, &scratch, error) : NULL;
  bool ok = instruments && search(request, instruments, arena, &searched, &moved, error) &&
            nf_fit_iv(moved.system.blocks ? &moved : sample, instruments, parallel, &iv, effect_offset,
                      request->scorer ? NULL : &found, error);
  nf_arena_free(&scratch);
  if (ok) nf_estimate_adopt(estimate, &iv);
  if (ok && searched.beta) keep_searched(&searched, &sample->system, found.intervals, estimate);
  ok = ok &&
       (!moved.system.blocks ||
        nf_estimate_carry_effects(sample, &moved.system, arena, estimate, error)) &&
       (request->scorer || nf_estimate_resample(request, found.intervals, found.uncertainties, arena,
                                               estimate, error));
  estimate->details = found.stages;
  estimate->apart = searched.apart;
  nf_linearised_free(&iv);
  nf_sample_free(&moved);
  return ok;
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  const nf_first_stage *stages = estimate->details;
  nf_name_list few = {0};
  nf_name_list weak = {0};
  nf_name_list spanned = {0};
  for (size_t b = 0; b < sample->system.count; b++) {
    const nf_regression *r = &sample->regressions[b];
    const nf_first_stage *stage = &stages[b];
    pb_first_stage *row = nf_has_too_few_rows(r)
                              ? NULL
                              : NF_APPEND(draft->arena, draft->result, first_stages, first_stage);
    if (!row) continue;
    row->player = nf_arena_string(draft->arena, r->about->name);
    NF_SET(row, instruments, (uint32_t)stage->instruments);
    NF_SET(row, endogenous, (uint32_t)stage->endogenous);
    NF_SET_FINITE(row, strength, stage->strength);
    if (stage->strength < NF_WEAK_INSTRUMENTS)
      nf_name_list_add(stage->too_few ? &few : &weak, r->about->name, NULL);
    if (stage->spanned) nf_name_list_add(&spanned, r->about->name, NULL);
  }
  if (few.count > 0) {
    nf_draft_warn(
        draft,
        "iv has too few instruments for %s, so parameters are unidentified. It needs columns that "
        "move the others' decisions but are not in the player's own utility.",
        nf_name_list_text(&few));
  }
  if (weak.count > 0) {
    nf_draft_warn(
        draft,
        "iv's instruments are weak for %s (first-stage F below %d), so its values may be far off. "
        "The intervals marked weak are Anderson-Rubin sets, which allow for that.",
        nf_name_list_text(&weak), (int)NF_WEAK_INSTRUMENTS);
  }
  if (spanned.count > 0) {
    nf_draft_warn(draft,
                  "iv's instruments span the decisions themselves for %s, so there iv is least "
                  "squares, with its bias. Give fewer `instruments`, or more rows.",
                  nf_name_list_text(&spanned));
  }
}

const nf_method nf_iv = {fit, record, .stage = "iv", .resamples = true, .robust = true};
