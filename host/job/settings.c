#include "job/settings.h"

#include <string.h>

#include "base/number.h"

#define refuse(path, ...) nf_source_reject(source, nf_place_at("%s", path), error, __VA_ARGS__)

static const struct {
  const char *name;
  bool is_default, needs_replicates, uses_replicates;
} estimators[NF_ESTIMATORS] = {
    [NF_COLS] = {"cols", true, false, false},
    [NF_CFGLS] = {"cfgls", true, false, true},
    [NF_BAGGING] = {"bagging", true, true, true},
    [NF_BUMPING] = {"bumping", true, true, true},
    [NF_BOOSTING] = {"boosting", true, false, false},
    [NF_CORRELATED + NF_COLS] = {"correlated_cols", false, true, true},
    [NF_CORRELATED + NF_CFGLS] = {"correlated_cfgls", false, true, true},
    [NF_CORRELATED + NF_BAGGING] = {"correlated_bagging", false, true, true},
    [NF_CORRELATED + NF_BUMPING] = {"correlated_bumping", false, true, true},
    [NF_CORRELATED + NF_BOOSTING] = {"correlated_boosting", false, true, true},

    [NF_IV] = {"iv", false, false, true},
    [NF_MATCH] = {"match", false, false, true},
    [NF_BEST] = {"best", true, false, true},
};

const char *nf_estimator_name(nf_estimator estimator) {
  return estimators[estimator].name;
}

bool nf_wants_correlated(const nf_settings *settings) {
  bool wanted = false;
  for (nf_estimator base = 0; base < NF_CORRELATED; base++)
    wanted |= settings->wants[NF_CORRELATED + base];
  return wanted;
}

nf_estimator nf_lead_estimator(const nf_settings *settings) {
  static const nf_estimator preferred[] = {NF_BEST, NF_MATCH, NF_IV, NF_CFGLS, NF_BAGGING};
  for (size_t i = 0; i < sizeof preferred / sizeof *preferred; i++) {
    if (settings->wants[preferred[i]]) return preferred[i];
  }
  return settings->estimators[0];
}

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

static bool write_default_estimators(pb_model *model, nf_arena *arena) {
  model->estimators = NF_NEW(arena, char *, NF_ESTIMATORS);
  for (size_t e = 0; model->estimators && e < NF_ESTIMATORS; e++) {
    if (estimators[e].is_default &&
        (model->bootstrap->replicates > 0 || !estimators[e].needs_replicates)) {
      model->estimators[model->n_estimators++] = (char *)estimators[e].name;
    }
  }
  return model->estimators;
}

bool nf_estimator_named(const char *name, const nf_source *source, nf_place place,
                        nf_estimator *estimator, nf_error *error) {
  for (*estimator = 0; *estimator < NF_ESTIMATORS; ++*estimator) {
    if (nf_same_ignoring_case(name, estimators[*estimator].name)) return true;
  }
  nf_source_error(source, place, error, "unknown estimator '%.60s'", name);
  nf_nearest nearest = {.wanted = name};
  for (size_t e = 0; e < NF_ESTIMATORS; e++) nf_nearest_offer(&nearest, estimators[e].name);
  if (nf_nearest_suggest(&nearest, error)) return false;
  for (size_t e = 0; e < NF_ESTIMATORS; e++)
    nf_error_append(error, "%s %s", e ? "," : "; there are", estimators[e].name);
  return false;
}

static bool read_estimators(const pb_model *model, const nf_source *source, nf_settings *settings,
                            nf_error *error) {
  bool iterates = false;
  for (size_t i = 0; i < model->n_estimators; i++) {
    nf_place place = nf_place_at("estimators[%zu]", i);
    nf_estimator e = 0;
    if (!nf_estimator_named(model->estimators[i], source, place, &e, error)) return false;
    if (estimators[e].needs_replicates && model->bootstrap->replicates == 0) {
      return refuse(place.path, "%s needs bootstrap replicates, and there are 0",
                    estimators[e].name);
    }
    if (estimators[e].uses_replicates)
      settings->resampling.replicates = model->bootstrap->replicates;
    if (!settings->wants[e]) settings->estimators[settings->estimator_count++] = e;
    settings->wants[e] = true;
    settings->resamples_cfgls |= estimators[e].uses_replicates && e != NF_IV && e != NF_MATCH;
    iterates |= e != NF_COLS && e != NF_IV && e != NF_MATCH;
  }
  if (!iterates) settings->noise.iterations = 0;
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
      (nf_settings){.resampling = {.seed = model->bootstrap->seed,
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
  if (model->n_estimators == 0 && !write_default_estimators(model, arena))
    return nf_out_of_memory(error);
  return read_noise(model, source, &settings->noise, error) &&
         read_estimators(model, source, settings, error);
}
