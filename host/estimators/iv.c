/* Two-stage least squares. */
#include "base/name_list.h"
#include "estimators/estimator.h"
#include "estimators/iv/two_stage.h"

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_sample *sample = request->sample;
  nf_linearised iv = {0};
  nf_first_stage *stages = NF_NEW(arena, nf_first_stage, sample->system.count);
  bool ok =
      nf_arena_ok(arena, error) &&
      nf_fit_iv(&sample->game, &sample->system, &request->procedure->crew, &iv, stages, error) &&
      nf_estimate_resample(request, &iv, arena, estimate, error);
  if (ok) nf_estimate_adopt(estimate, &iv);
  if (request->shown) estimate->details = stages;
  nf_linearised_free(&iv);
  return ok;
}

static void warn_of_instruments(const nf_sample *sample, const nf_first_stage *stages,
                                const nf_draft *draft) {
  nf_name_list few = {0};
  nf_name_list weak = {0};
  for (size_t pool = 0; pool < sample->system.count; pool++) {
    const nf_first_stage *stage = &stages[pool];
    if (nf_has_too_few_rows(&sample->regressions[pool]) || stage->strength >= NF_WEAK_INSTRUMENTS)
      continue;
    nf_name_list_add(stage->too_few ? &few : &weak, draft->pool_names[pool], NULL);
  }
  if (few.count > 0) {
    nf_draft_warn(draft,
                  "iv has too few instruments for %s, so parameters are unidentified. It needs "
                  "columns that move "
                  "the others' decisions but are not in the player's own utility.",
                  nf_name_list_text(&few));
  }
  if (weak.count > 0) {
    nf_draft_warn(draft,
                  "iv's instruments are weak for %s (first-stage F below %d): its estimates may be "
                  "biased, and its "
                  "intervals too narrow.",
                  nf_name_list_text(&weak), (int)NF_WEAK_INSTRUMENTS);
  }
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  const nf_first_stage *stages = estimate->details;
  if (!stages) return;
  for (size_t pool = 0; pool < sample->system.count; pool++) {
    if (nf_has_too_few_rows(&sample->regressions[pool])) continue;
    pb_first_stage *row = NF_APPEND(draft->arena, draft->result, first_stages, first_stage);
    if (!row) return;
    row->player = draft->pool_names[pool];
    NF_SET(row, instruments, (uint32_t)stages[pool].instruments);
    NF_SET(row, endogenous, (uint32_t)stages[pool].endogenous);
    NF_SET_FINITE(row, strength, stages[pool].strength);
  }
  warn_of_instruments(sample, stages, draft);
}

const nf_method nf_iv = {fit, record, "iv", .resamples = true};
