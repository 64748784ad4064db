/* The estimates that were asked for, and how they fare on the held-out and the training rounds. */
#ifndef NF_FIT_ANSWERS_H
#define NF_FIT_ANSWERS_H

#include "fit/validation.h"
#include "forecast/regret.h"

typedef struct {
  const nf_estimator *asked, *used; /* they differ for one that stands for another */
  const nf_estimate *estimate;
  nf_forecast forecast; /* without values, for an estimator on the whole sample */
  double *responses;    /* the best ones, for the one that fits all rounds; or NULL */
  nf_regret *regrets;   /* [players], for the lead and that one; or NULL */
} nf_answer;

typedef struct {
  nf_answer items[NF_MAX_ESTIMATORS]; /* in the order asked */
  size_t count;
  const nf_answer *lead, *headline; /* of the forecasts, and of the parameters */
  nf_forecast baselines[NF_BASELINES];
} nf_answers;

bool nf_answers_find(const nf_sample *sample, const nf_settings *settings,
                     const nf_validation *validation, const nf_estimates *estimates,
                     const nf_parallel *parallel, nf_arena *arena, nf_answers *answers,
                     nf_error *error);

#endif
