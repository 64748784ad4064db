#include "estimators/roster.h"

static const nf_estimator *base_of(const nf_estimator *estimator, size_t b) {
  return nf_estimator_find(estimator->builds_on[b]);
}

void nf_roster_add(nf_roster *roster, const nf_estimator *estimator, bool shown) {
  size_t e = nf_estimator_index(estimator);
  roster->fitted[e] = !nf_is_choice(estimator);
  roster->shown[e] |= shown;
  roster->resampled[e] |= shown && estimator->method->resamples;
  for (size_t b = 0; b < NF_MAX_BASES && base_of(estimator, b); b++) {
    const nf_estimator *base = base_of(estimator, b);
    nf_roster_add(roster, base, false);
    roster->resampled[nf_estimator_index(base)] |=
        base->method->resamples && estimator->method->base_replicates != NF_IGNORES_REPLICATES;
  }
}

bool nf_roster_resamples(const nf_roster *roster) {
  bool any = false;
  for (size_t e = 0; e < nf_estimator_count(); e++) any |= roster->resampled[e];
  return any;
}

bool nf_roster_iterates(const nf_roster *roster) {
  bool any = false;
  for (size_t e = 0; e < nf_estimator_count(); e++)
    any |= roster->fitted[e] && nf_estimator_at(e)->method->iterates;
  return any;
}

static bool is_built_on(const nf_roster *roster, size_t base, size_t from) {
  bool any = false;
  for (size_t e = from; e < nf_estimator_count(); e++) {
    for (size_t b = 0; b < NF_MAX_BASES && roster->fitted[e]; b++)
      any |= base_of(nf_estimator_at(e), b) == nf_estimator_at(base);
  }
  return any;
}

/* Frees the workings that no estimator from row `next` on reads. */
static void shed(const nf_roster *roster, size_t next, nf_estimates *estimates) {
  for (size_t e = 0; e < next; e++) {
    nf_workings *workings = &estimates->of[e].workings;
    if (!workings->system.blocks || is_built_on(roster, e, next)) continue;
    nf_system_free(&workings->system);
    nf_arena_free(&workings->arena);
  }
}

static bool fit_one(const nf_estimator *estimator, nf_request request, nf_arena *arena,
                    nf_estimates *estimates, nf_error *error) {
  nf_estimate *estimate = &estimates->of[nf_estimator_index(estimator)];
  for (size_t b = 0; b < NF_MAX_BASES && base_of(estimator, b); b++)
    request.bases[b] = nf_estimate_of(estimates, base_of(estimator, b));
  estimate->variant = request.variant;
  estimate->beta = NF_NEW(arena, double, request.sample->system.columns);
  estimate->status = NF_NEW(arena, uint8_t, request.sample->system.columns);
  if (!nf_arena_ok(arena, error) || !estimator->method->fit(&request, arena, estimate, error) ||
      !nf_arena_ok(arena, error))
    return false;
  const nf_judge *judge = request.judge;
  return !judge || !judge->errors || estimator->method->variants > 0 ||
         judge->score(judge, 0, estimate, error);
}

bool nf_roster_fit(const nf_roster *roster, const nf_sample *sample, const nf_procedure *procedure,
                   const nf_judge *judges, nf_arena *arena, nf_estimates *estimates,
                   nf_error *error) {
  *estimates = (nf_estimates){0};
  bool ok = true;
  for (size_t e = 0; ok && e < nf_estimator_count(); e++) {
    if (!roster->fitted[e]) continue;
    nf_request request = {.name = nf_estimator_at(e)->name,
                          .sample = sample,
                          .procedure = procedure,
                          .shown = roster->shown[e],
                          .built_on = is_built_on(roster, e, e + 1),
                          .resample = roster->resampled[e] &&
                                      procedure->resampling.replicates > 0 &&
                                      !(judges && nf_estimator_at(e)->method->robust),
                          .variant = roster->variant[e],
                          .judge = judges ? &judges[e] : NULL};
    double started = nf_now();
    ok = fit_one(nf_estimator_at(e), request, arena, estimates, error);
    shed(roster, e + 1, estimates);
    estimates->seconds[e] = nf_now() - started;
  }
  shed(roster, nf_estimator_count(), estimates);
  return ok;
}
