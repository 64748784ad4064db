/* Fitting a set of estimators, with all that they build on. */
#ifndef NF_ESTIMATORS_PLAN_H
#define NF_ESTIMATORS_PLAN_H

#include "estimators/table.h"

/* By index in the table. A zeroed plan is empty. */
typedef struct {
  bool fitted[NF_MAX_ESTIMATORS], shown[NF_MAX_ESTIMATORS], resampled[NF_MAX_ESTIMATORS];
  size_t variant[NF_MAX_ESTIMATORS];
} nf_estimator_plan;

/* One that is shown gets its intervals too. */
void nf_plan_add(nf_estimator_plan *plan, const nf_estimator *estimator, bool shown);
bool nf_plan_resamples(const nf_estimator_plan *plan);
bool nf_plan_iterates(const nf_estimator_plan *plan);

/* By index in the table. `sample` is NULL in those that were not fitted. */
typedef struct {
  nf_estimate of[NF_MAX_ESTIMATORS];
  double seconds[NF_MAX_ESTIMATORS];
  const nf_estimator *failed; /* the one at which a failure ended them, or NULL */
} nf_estimates;

/* In a fold, `scorers` has one for each row of the table, and each variant of an estimator whose
 * scorer has `errors` is scored. Otherwise it is NULL. */
bool nf_plan_fit(const nf_estimator_plan *plan, const nf_sample *sample,
                 const nf_procedure *procedure, const nf_fold_scorer *scorers, nf_arena *arena,
                 nf_estimates *estimates, nf_error *error);

/* Frees their own samples. Accepts zeroed ones. */
void nf_estimates_free(nf_estimates *estimates);

static inline const nf_estimate *nf_estimate_of(const nf_estimates *estimates,
                                                const nf_estimator *estimator) {
  return &estimates->of[nf_estimator_index(estimator)];
}

#endif
