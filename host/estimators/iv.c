/* Two-stage least squares (2SLS) on the training rounds. */
#include <math.h>
#include <string.h>

#include "base/name_list.h"
#include "estimators/estimator.h"
#include "estimators/moment_fit.h"
#include "regress/layout.h"

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  return nf_fit_moments(request, (nf_moment_options){0}, arena, estimate, error);
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  const nf_first_stage *stages = ((const nf_moment_findings *)estimate->details)->stages;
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
