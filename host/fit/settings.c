#include "fit/settings.h"

#include "base/ascii.h"
#include "base/confidence.h"
#include "base/number.h"
#include "estimators/match/shrinkage.h"

#define refuse(path, ...) nf_source_reject(source, nf_place_at("%s", path), error, __VA_ARGS__)

static bool read_noise(const pb_model *model, const nf_source *source, nf_noise_model *noise,
                       nf_error *error) {
  *noise = (nf_noise_model){
      model->noise->structure == NASHFIT__V1__NOISE__STRUCTURE__hc4 ? NF_NOISE_HC4 : NF_NOISE_BLOCK,
      model->noise->ridge, 0};
  if (!(noise->ridge >= 1e-12 && noise->ridge < INFINITY)) {
    return refuse("noise.ridge",
                  "it must be at least 1e-12, or a residual of zero gets an infinite weight");
  }
  const char *text = model->noise->iterations;
  double count = 0;
  if (nf_same_ignoring_case(text, "cv")) {
    noise->iterations = NF_CROSS_VALIDATED;
  } else if (nf_same_ignoring_case(text, "converge")) {
    noise->iterations = NF_UNTIL_CONVERGED;
  } else if (nf_parse_number(text, &count) && count >= 0 && count <= NF_MAX_ITERATIONS &&
             count == floor(count)) {
    noise->iterations = (int)count;
  } else {
    return refuse("noise.iterations", "'%.40s' is not cv, converge or a whole number from 0 to %d",
                  text, NF_MAX_ITERATIONS);
  }
  return true;
}

static bool read_half_life(const pb_model *model, const nf_source *source, double *half_life,
                           nf_error *error) {
  const char *text = model->half_life;
  *half_life = text && nf_same_ignoring_case(text, "cv") ? NAN : 0;
  if (!text || isnan(*half_life) || nf_same_ignoring_case(text, "none")) return true;
  return (nf_parse_number(text, half_life) && *half_life > 0) ||
         refuse("half_life", "'%.40s' is not cv, none or a number of periods above 0", text);
}

static bool lacks_replicates(const pb_model *model, const nf_estimator *estimator) {
  return estimator->method->base_replicates == NF_NEEDS_REPLICATES &&
         model->bootstrap->replicates == 0;
}

static bool write_default_estimators(pb_model *model, nf_arena *arena) {
  model->estimators = NF_NEW(arena, char *, nf_estimator_count());
  for (size_t e = 0; model->estimators && e < nf_estimator_count(); e++) {
    const nf_estimator *estimator = nf_estimator_at(e);
    if (estimator->is_default && !lacks_replicates(model, estimator))
      model->estimators[model->n_estimators++] = (char *)estimator->name;
  }
  return model->estimators;
}

static void enlist(nf_settings *settings, const nf_estimator *estimator) {
  settings->estimators[settings->estimator_count++] = estimator;
  nf_plan_add(&settings->plan, estimator, true);
  settings->chooses |= nf_is_choice(estimator);
  settings->forms_coalitions |= estimator->method->forms_coalitions;
  const nf_estimator *lead = settings->lead;
  if (!lead || lead->method->whole_sample ||
      (estimator->leads && (!lead->leads || estimator->leads < lead->leads)))
    settings->lead = estimator;
}

static bool rests_on(const nf_estimator *estimator, const nf_estimator *base) {
  bool rests = estimator == base;
  for (size_t b = 0; b < NF_MAX_BASES && estimator->builds_on[b]; b++)
    rests |= rests_on(nf_estimator_find(estimator->builds_on[b]), base);
  return rests;
}

bool nf_settings_give_up(nf_settings *settings, const nf_estimator *failed, const nf_error *cause,
                         nf_arena *arena) {
  bool survives = false;
  for (size_t i = 0; i < settings->estimator_count; i++)
    survives |= settings->estimators[i]->method->whole_sample;
  if (cause->code != NASHFIT_BAD_INPUT || !survives || settings->lead->method->whole_sample ||
      (failed && (failed->method->whole_sample || settings->refusals[nf_estimator_index(failed)])))
    return false;
  const char *refusal = nf_arena_string(arena, cause->message);
  nf_settings kept = {settings->noise, settings->resampling, .half_life = settings->half_life};
  for (size_t e = 0; e < nf_estimator_count(); e++) {
    const nf_estimator *own = nf_estimator_at(e);
    kept.refusals[e] = settings->refusals[e];
    if (!kept.refusals[e] && (failed ? rests_on(own, failed) : !own->method->whole_sample))
      kept.refusals[e] = refusal;
  }
  for (size_t i = 0; i < settings->estimator_count; i++) {
    if (!kept.refusals[nf_estimator_index(settings->estimators[i])])
      enlist(&kept, settings->estimators[i]);
  }
  if (!nf_plan_iterates(&kept.plan)) kept.noise.iterations = 0;
  *settings = kept;
  return refusal;
}

static bool read_estimators(const pb_model *model, const nf_source *source, nf_settings *settings,
                            nf_error *error) {
  for (size_t i = 0; i < model->n_estimators; i++) {
    nf_place place = nf_place_at("estimators[%zu]", i);
    const nf_estimator *estimator = nf_estimator_named(model->estimators[i], source, place, error);
    if (!estimator) return false;
    if (lacks_replicates(model, estimator))
      return refuse(place.path, "%s needs bootstrap replicates, and there are 0", estimator->name);
    if (!settings->plan.shown[nf_estimator_index(estimator)]) enlist(settings, estimator);
  }
  bool tests = false;
  for (size_t i = 0; i < settings->estimator_count; i++)
    tests |= settings->estimators[i]->method->robust;
  if (model->n_tests > 0 && !tests)
    return refuse("tests",
                  "hypotheses need structural, iv, match or best among the estimators: the paper's "
                  "are biased, "
                  "and so would their tests be");
  if (nf_plan_resamples(&settings->plan))
    settings->resampling.replicates = model->bootstrap->replicates;
  if (!nf_plan_iterates(&settings->plan)) settings->noise.iterations = 0;
  return true;
}

bool nf_settings_read(pb_model *model, const nf_source *source, nf_arena *arena,
                      nf_settings *settings, nf_error *error) {
  static const nf_weights weights[] = {
      [NASHFIT__V1__BOOTSTRAP__WEIGHTS__rademacher] = NF_RADEMACHER,
      [NASHFIT__V1__BOOTSTRAP__WEIGHTS__webb] = NF_WEBB,
      [NASHFIT__V1__BOOTSTRAP__WEIGHTS__mammen] = NF_MAMMEN,
      [NASHFIT__V1__BOOTSTRAP__WEIGHTS__normal] = NF_NORMAL};
  bool gaussian = model->bootstrap->scheme == NASHFIT__V1__BOOTSTRAP__SCHEME__gaussian;
  *settings =
      (nf_settings){.resampling = {.keep = model->bootstrap->keep,
                                   .seed = model->bootstrap->seed,
                                   .scheme = gaussian ? NF_SCHEME_GAUSSIAN : NF_SCHEME_ROUND,
                                   .weights = weights[model->bootstrap->weights]}};
  if (!(model->forecast->test_fraction >= 0 && model->forecast->test_fraction < 1)) {
    return refuse("forecast.test_fraction", "it must be at least 0 and less than 1");
  }
  if (!(model->boosting->shrinkage > 0 && model->boosting->shrinkage <= 1)) {
    return refuse("boosting.shrinkage", "it must be more than 0 and at most 1");
  }
  if (model->boosting->max_steps < 2 || model->boosting->max_steps > NF_MAX_BOOSTING_STEPS) {
    return refuse("boosting.max_steps", "it must be from 2 to %d", NF_MAX_BOOSTING_STEPS);
  }
  if (!nf_is_confidence(model->confidence)) return refuse("confidence", "it " NF_CONFIDENCE_RANGE);
  if (model->gmm->steps < 1 || model->gmm->steps > 2)
    return refuse("gmm.steps", "it must be 1 or 2");
  if (!nf_read_shrinkage(model, &(double){0}))
    return refuse("match.shrinkage", "'%.40s' is not cv, none or a weight of at least 0",
                  model->match->shrinkage);
  if (model->n_estimators == 0 && !write_default_estimators(model, arena))
    return nf_out_of_memory(error);
  return read_noise(model, source, &settings->noise, error) &&
         read_half_life(model, source, &settings->half_life, error) &&
         read_estimators(model, source, settings, error);
}
