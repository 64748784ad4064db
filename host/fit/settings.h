/* The model's options, checked. */
#ifndef NF_FIT_SETTINGS_H
#define NF_FIT_SETTINGS_H

#include "estimators/plan.h"

typedef struct {
  nf_noise_model noise;     /* with no iterations if nothing asked for runs them */
  nf_resampling resampling; /* with no replicates if nothing asked for uses them */
  const nf_estimator *estimators[NF_MAX_ESTIMATORS]; /* in the order asked */
  size_t estimator_count;
  const nf_estimator *lead; /* the one that the summary and the report show first */
  nf_estimator_plan plan;   /* those, and all that they build on */
  bool chooses;             /* one of them stands for the winner of validation */
  bool forms_coalitions;
  double half_life;                        /* 0 for none, and NaN for validation to choose */
  const char *refusals[NF_MAX_ESTIMATORS]; /* by index in the table: why it has no fit, or NULL */
} nf_settings;

/* Also writes the default estimators into the model. */
bool nf_settings_read(pb_model *model, const nf_source *source, nf_arena *arena,
                      nf_settings *settings, nf_error *error);

/* After a failure for bad input: gives up `failed` and all that builds on it, or if it is NULL
 * every estimator of the training rounds. False if that cannot help, or would leave no estimator of
 * the whole sample. The cause is copied into the arena. */
bool nf_settings_give_up(nf_settings *settings, const nf_estimator *failed, const nf_error *cause,
                         nf_arena *arena);

#endif
