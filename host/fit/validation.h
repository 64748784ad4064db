/* Time-ordered cross-validation within the training rounds: each fold fits on the rounds before it
 * and forecasts its own. It chooses the estimators' variants, and the winner that `best` stands
 * for. */
#ifndef NF_FIT_VALIDATION_H
#define NF_FIT_VALIDATION_H

#include "fit/settings.h"
#include "forecast/bands.h"
#include "forecast/baselines.h"

typedef struct {
  bool wanted, chooses;       /* whether it ran; whether it had a choice to make */
  size_t count;               /* of forecast decisions; 0 if the rounds were too few */
  const nf_estimator *winner; /* or NULL */
  const nf_estimator *failed; /* after a failure: the one that a fold failed at, or NULL */
  /* By index in the table: the chosen variant, and its sum of squared errors or NaN. */
  size_t variant[NF_MAX_ESTIMATORS];
  double errors[NF_MAX_ESTIMATORS];
  double baseline_errors[NF_BASELINES];
  nf_band bands[NF_MAX_ESTIMATORS], baseline_bands[NF_BASELINES];
} nf_validation;

/* Does nothing unless there is something to choose, or held-out rounds want prediction intervals.
 * A model that cannot be forecast has no folds, and its winner is iv. */
bool nf_validate(const nf_sample *sample, const nf_settings *settings,
                 const nf_procedure *procedure, nf_arena *arena, nf_validation *validation,
                 nf_error *error);

/* The estimator itself, or the one that it stands for. */
const nf_estimator *nf_resolve(const nf_validation *validation, const nf_estimator *estimator);
/* The settings' plan, with the winner and the variants. */
nf_estimator_plan nf_chosen_plan(const nf_settings *settings, const nf_validation *validation);
/* The competitor with this rank, from 1; NULL past the last. */
const nf_estimator *nf_competitor(int rank);

/* By the same folds, among none (0) and a quarter, an eighth and so on of the periods. The sample
 * must have none. */
bool nf_choose_half_life(const nf_sample *sample, const nf_procedure *procedure, double *half_life,
                         nf_error *error);

#endif
