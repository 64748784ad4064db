/* Looking things up in a Result. */
#ifndef NF_RESULT_VIEW_H
#define NF_RESULT_VIEW_H

#include <string.h>

#include "estimators/table.h"
#include "forecast/baselines.h"

/* The estimates are a table of estimators by parameters, with the same parameters under each. */
typedef struct {
  const pb_result *result;
  size_t estimators, parameters;
  size_t lead;     /* the estimator that forecasts */
  size_t interval; /* the one that gives the parameters: iv, or else the lead, or the lender if the
                      lead has no intervals */
  int replicate_source; /* the one that lends its replicates, or -1 */
} nf_view;

nf_view nf_view_of(const pb_result *result);

static inline const pb_estimate *nf_view_estimate(const nf_view *view, size_t estimator,
                                                  size_t parameter) {
  return view->result->estimates[estimator * view->parameters + parameter];
}

static inline bool nf_view_has_fit(const nf_view *view, size_t estimator) {
  return strcmp(nf_view_estimate(view, estimator, 0)->status, nf_status_name(NF_NO_FIT)) != 0;
}

/* The estimator's index, or -1. */
int nf_view_find(const nf_view *view, const char *estimator);

/* The indices of the ensembles, which are those with a bias against the lender. Returns how many.
 */
size_t nf_view_ensembles(const nf_view *view, size_t found[NF_MAX_ESTIMATORS]);

/* The weight by which its values are shrunk, and a line that says so unless that is 0. */
double nf_view_shrinkage(const nf_view *view, size_t estimator);
void nf_view_tell_shrinkage(const nf_view *view, size_t estimator, nf_text *out);

/* Whose intervals it has, if not its own; or NULL. */
const pb_loan *nf_interval_source_of(const pb_result *result, const char *estimator);
/* The stored replicates of an estimator, or of the one that it borrows from; or NULL. */
const pb_replicates *nf_replicates_of(const pb_result *result, const char *estimator);

/* Whether the parameter has no standard error, though the estimator of these replicates gives them.
 * One that the model fixes needs none. Effects can be too many to get one each, and then their
 * replicates stand. */
bool nf_lacks_std_error(const nf_view *view, const pb_replicates *kept, size_t parameter);

static inline double nf_replicate(const pb_replicates *kept, size_t index, size_t column) {
  double value = NAN;
  memcpy(&value, kept->values.data + (index * kept->n_player + column) * sizeof value,
         sizeof value);
  return value;
}

/* The errors over all players and decisions, or NULL if nothing was held out. */
const pb_metric *nf_view_overall(const nf_view *view, const char *estimator);

/* A line for each way in which rows were left out or discounted. */
void nf_view_tell_weights(const nf_view *view, nf_text *out);

/* "2 players, 600 rounds (480 fitted, 120 held out)", and those lines. */
void nf_view_headline(const nf_view *view, nf_text *out);
/* A line that says why no held-out round is forecast, if the model allows none. */
void nf_view_tell_unscored(const nf_view *view, nf_text *out);
/* Its noise model, replicates and back end. */
void nf_view_tell_run(const nf_view *view, nf_text *out);

static inline bool nf_is_baseline(const char *estimator) {
  return nf_baseline_meaning(estimator);
}

/* The baseline with the least held-out error, or -1. */
int nf_view_strongest_baseline(const nf_view *view);

/* The estimator that the named one stands for: itself, unless it is a choice. */
const char *nf_stands_for(const pb_result *result, const char *estimator);
/* Whether the lead is a choice that stands for it, so that both have the same figures. */
static inline bool nf_view_repeats_lead(const nf_view *view, const char *estimator) {
  const char *lead = view->result->run->lead;
  return lead && strcmp(lead, estimator) != 0 &&
         strcmp(nf_stands_for(view->result, lead), estimator) == 0;
}
/* Whether the estimator, or the one that it stands for, expects shocks to last, and how; or NULL.
 */
const pb_persistence *nf_persistence_of(const pb_result *result, const char *estimator);

/* Of structural, or else of iv. */
static inline pb_first_stage *const *nf_first_stages(const pb_result *result, size_t *count) {
  *count = result->structural ? result->structural->n_first_stages : result->n_first_stages;
  return result->structural ? result->structural->first_stages : result->first_stages;
}
/* NULL if no regressor needs an instrument. */
const pb_first_stage *nf_weakest_first_stage(const pb_result *result);

static inline bool nf_is_minor_warning(const pb_result *result, size_t index) {
  bool minor = false;
  for (size_t i = 0; i < result->n_minor_warnings; i++) minor |= result->minor_warnings[i] == index;
  return minor;
}

/* Whether `structural` took the noise to be in the decisions. */
static inline bool nf_has_decision_errors(const pb_result *result) {
  return result->structural && result->structural->errors == NASHFIT__V1__MODEL__ERRORS__decision;
}

#endif
