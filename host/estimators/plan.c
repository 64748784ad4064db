#include "estimators/plan.h"
#include "estimators/equations/propagation.h"

static const nf_estimator *base_of(const nf_estimator *estimator, size_t b) {
  return nf_estimator_find(estimator->builds_on[b]);
}

void nf_plan_add(nf_estimator_plan *plan, const nf_estimator *estimator, bool shown) {
  size_t e = nf_estimator_index(estimator);
  plan->fitted[e] = !nf_is_choice(estimator);
  plan->shown[e] |= shown;
  plan->resampled[e] |= shown && estimator->method->resamples;
  for (size_t b = 0; b < NF_MAX_BASES && base_of(estimator, b); b++) {
    const nf_estimator *base = base_of(estimator, b);
    nf_plan_add(plan, base, false);
    plan->resampled[nf_estimator_index(base)] |=
        base->method->resamples && estimator->method->base_replicates != NF_IGNORES_REPLICATES;
  }
}

bool nf_plan_resamples(const nf_estimator_plan *plan) {
  bool any = false;
  for (size_t e = 0; e < nf_estimator_count(); e++) any |= plan->resampled[e];
  return any;
}

bool nf_plan_iterates(const nf_estimator_plan *plan) {
  bool any = false;
  for (size_t e = 0; e < nf_estimator_count(); e++)
    any |= plan->fitted[e] && nf_estimator_at(e)->method->iterates;
  return any;
}

/* The first estimator from row `from` on that builds on it, or 0. */
static size_t builder_on(const nf_estimator_plan *plan, size_t base, size_t from) {
  for (size_t e = from; e < nf_estimator_count(); e++) {
    for (size_t b = 0; b < NF_MAX_BASES && plan->fitted[e]; b++) {
      if (base_of(nf_estimator_at(e), b) == nf_estimator_at(base)) return e;
    }
  }
  return 0;
}

/* Frees the workings that no estimator from row `next` on reads. */
static void shed(const nf_estimator_plan *plan, size_t next, nf_estimates *estimates) {
  for (size_t e = 0; e < next; e++) {
    nf_workings *workings = &estimates->of[e].workings;
    if (!workings->system.blocks || builder_on(plan, e, next)) continue;
    nf_system_free(&workings->system);
    nf_arena_free(&workings->arena);
  }
}

static bool fit_one(const nf_estimator *estimator, nf_request request, const nf_fold_scorer *scorer,
                    nf_arena *arena, nf_estimates *estimates, nf_error *error) {
  nf_estimate *estimate = &estimates->of[nf_estimator_index(estimator)];
  for (size_t b = 0; b < NF_MAX_BASES && base_of(estimator, b); b++)
    request.bases[b] = nf_estimate_of(estimates, base_of(estimator, b));
  estimate->shrinkage.variant = request.variant;
  const nf_method *method = estimator->method;
  estimate->sample = request.sample;
  if (scorer && method->score_variants)
    return method->score_variants(&request, scorer, arena, estimate, error) &&
           nf_arena_ok(arena, error);
  return method->fit(&request, arena, estimate, error) && nf_arena_ok(arena, error) &&
         (!method->resamples || method->whole_sample ||
          nf_add_held_variance(&request, method->fit, arena, estimate, error)) &&
         (!scorer || !scorer->errors || scorer->score(scorer, 0, estimate, error));
}

bool nf_plan_fit(const nf_estimator_plan *plan, const nf_sample *sample,
                 const nf_procedure *procedure, const nf_fold_scorer *scorers, nf_arena *arena,
                 nf_estimates *estimates, nf_error *error) {
  *estimates = (nf_estimates){0};
  bool ok = true;
  for (size_t e = 0; ok && e < nf_estimator_count(); e++) {
    if (!plan->fitted[e]) continue;
    size_t builder = builder_on(plan, e, e + 1);
    nf_request request = {.name = nf_estimator_at(e)->name,
                          .sample = sample,
                          .procedure = procedure,
                          .shown = plan->shown[e],
                          .later_errors = scorers && builder ? scorers[builder].errors : NULL,
                          .resample = plan->resampled[e] && procedure->resampling.replicates > 0 &&
                                      !(scorers && nf_estimator_at(e)->method->robust),
                          .variant = plan->variant[e],
                          .values_only = scorers};
    double started = nf_now();
    ok =
        fit_one(nf_estimator_at(e), request, scorers ? &scorers[e] : NULL, arena, estimates, error);
    if (!ok) estimates->failed = nf_estimator_at(e);
    shed(plan, e + 1, estimates);
    estimates->seconds[e] = nf_now() - started;
  }
  shed(plan, nf_estimator_count(), estimates);
  return ok;
}

void nf_estimates_free(nf_estimates *estimates) {
  for (size_t e = 0; e < NF_MAX_ESTIMATORS; e++) nf_estimate_free(&estimates->of[e]);
}
