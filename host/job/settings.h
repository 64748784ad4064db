/* The model's options, checked. */
#ifndef NF_JOB_SETTINGS_H
#define NF_JOB_SETTINGS_H

#include "estimate/bootstrap.h"

typedef enum {
  NF_COLS,
  NF_CFGLS,
  NF_BAGGING,
  NF_BUMPING,
  NF_BOOSTING,
  NF_CORRELATED, /* plus one of the five above */
  NF_IV = 2 * NF_CORRELATED,
  NF_MATCH,
  NF_BEST,
  NF_ESTIMATORS
} nf_estimator;

const char *nf_estimator_name(nf_estimator estimator);
/* An unknown name is reported at `place`. */
bool nf_estimator_named(const char *name, const nf_source *source, nf_place place,
                        nf_estimator *estimator, nf_error *error);

typedef struct {
  nf_noise_model noise;
  nf_resampling resampling;               /* with no replicates if nothing asked for needs them */
  nf_estimator estimators[NF_ESTIMATORS]; /* in the order asked */
  size_t estimator_count;
  bool wants[NF_ESTIMATORS];
  bool resamples_cfgls;
} nf_settings;

bool nf_wants_correlated(const nf_settings *settings);
/* The one that the summary and the report show first. */
nf_estimator nf_lead_estimator(const nf_settings *settings);

/* Also writes the default estimators into the model. */
bool nf_settings_read(pb_model *model, const nf_source *source, nf_arena *arena,
                      nf_settings *settings, nf_error *error);

#endif
