/* The parameters that forecast the training rounds best. Its variants are the shrinkages. */
#include "estimators/estimator.h"
#include "estimators/match/influence.h"

#define HOPELESS 1.1

static const nf_shrinkage shrinkages[] = {{0, false},  {0.01, false}, {0.1, false}, {1, false},
                                          {10, false}, {0.01, true},  {0.1, true},  {0.3, true},
                                          {1, true},   {3, true},     {10, true}};
enum { SHRINKAGES = sizeof shrinkages / sizeof *shrinkages };

/* A weight that has done far worse than none ends its path, in this fold and the later ones. */
static bool show_shrinkages(const nf_request *request, nf_search *match, nf_estimate *estimate,
                            nf_error *error) {
  const nf_judge *judge = request->judge;
  double *errors = judge->errors;
  for (size_t s = 0; s < SHRINKAGES; s++) {
    bool follows = s > 1 && shrinkages[s].to_zero == shrinkages[s - 1].to_zero;
    bool pointless = s > 0 && !shrinkages[s].to_zero && request->sample->system.count == 1;
    if (pointless || (follows && !(errors[s - 1] <= HOPELESS * errors[0]))) errors[s] = NAN;
    if (isnan(errors[s])) continue;
    if (s > 0 && !nf_match_shrink(match, shrinkages[s], error)) return false;
    nf_estimate_adopt(estimate, &match->fit);
    if (!judge->score(judge, s, estimate, error)) return false;
  }
  return true;
}

static bool finish(const nf_request *request, nf_search *match, nf_arena *arena,
                   nf_estimate *estimate, nf_error *error) {
  const nf_shrinkage *shrinkage = estimate->details = &shrinkages[request->variant];
  if ((shrinkage->weight > 0 && !nf_match_shrink(match, *shrinkage, error)) ||
      !nf_match_linearise(match, error))
    return false;
  nf_estimate_adopt(estimate, &match->fit);
  return nf_estimate_resample(request, &match->fit, arena, estimate, error);
}

static bool fit(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                nf_error *error) {
  const nf_sample *sample = request->sample;
  nf_search match = {0};
  bool ok = nf_match_start(&sample->game, &sample->system, &sample->history,
                           request->bases[0]->beta, request->bases[1]->beta, !request->judge,
                           &request->procedure->crew, &match, error) &&
            (request->judge ? show_shrinkages(request, &match, estimate, error)
                            : finish(request, &match, arena, estimate, error));
  nf_linearised_free(&match.fit);
  return ok;
}

static void record(const nf_sample *sample, const nf_estimate *estimate, const nf_draft *draft) {
  (void)sample;
  const nf_shrinkage *shrinkage = estimate->details;
  NF_SET(draft->result->run, match_shrinkage, shrinkage->weight);
  if (shrinkage->weight > 0)
    draft->result->run->match_target = shrinkage->to_zero ? "zero" : "common";
}

const nf_method nf_match = {fit, record, "match", .variants = SHRINKAGES, .resamples = true};
