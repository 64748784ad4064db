/* Two-stage least squares (2SLS) on the training rounds. */
#include "estimators/moment_record.h"
#include "estimators/table.h"

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_sample *sample = request->sample;
  size_t rounds = sample->view.rounds;
  nf_moment_findings *found = NF_NEW(arena, nf_moment_findings, 1);
  const bool *fitted =
      found ? nf_rows_with_instruments(&sample->view, rounds, arena, &found->lacking) : NULL;
  if (!fitted) return nf_out_of_memory(error);
  nf_sample own = {0};
  bool selects = found->lacking > 0;
  bool ok = !selects ||
            nf_sample_select(sample, rounds, fitted, &request->procedure->parallel, &own, error);
  /* An early fold may have no row with every instrument. */
  if (!ok && request->values_only && error->code == NASHFIT_BAD_INPUT) {
    selects = false;
    ok = true;
  }
  ok = ok && nf_fit_moments(request, selects ? &own : sample,
                            (nf_moment_options){.set = NF_PLAIN_INSTRUMENTS}, arena, estimate,
                            found, error);
  nf_sample_free(&own);
  return ok;
}

/* An estimator on the whole sample has the same to say of the instruments, and says it instead. */
static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  const pb_model *model = sample->view.game->compiled->model;
  bool speaks = true;
  for (size_t i = 0; i < model->n_estimators; i++)
    speaks &= !nf_estimator_find(model->estimators[i])->method->whole_sample;
  draft->result->first_stages =
      nf_record_instruments(estimate, draft, &draft->result->n_first_stages);
  if (speaks) nf_warn_of_instruments(estimate, draft);
}

const nf_method nf_iv = {fit, record, .stage = "iv", .resamples = true, .robust = true};
