#include "estimators/table.h"

#include "base/ascii.h"

extern const nf_method nf_cols, nf_cfgls, nf_bagging, nf_bumping, nf_boosting, nf_correlated, nf_iv,
    nf_match, nf_persistent, nf_structural;
/* A winner whose own intervals ignore its bias borrows those of the first base. */
static const nf_method choice = {.base_replicates = NF_USES_REPLICATES, .robust = true};

static const nf_estimator table[] = {
    {"cols", &nf_cols, {0}, .is_default = true, .competes = 6},
    {"cfgls", &nf_cfgls, {0}, .is_default = true, .competes = 4, .leads = 5},
    {"bagging", &nf_bagging, {"cfgls"}, .is_default = true, .competes = 5, .leads = 6},
    {"bumping", &nf_bumping, {"cfgls"}, .is_default = true, .competes = 8},
    {"boosting", &nf_boosting, {"cfgls"}, .is_default = true, .competes = 7},
    {"correlated_cols", &nf_correlated, .builds_on = {"cols", "cfgls"}},
    {"correlated_cfgls", &nf_correlated, .builds_on = {"cfgls", "cfgls"}},
    {"correlated_bagging", &nf_correlated, .builds_on = {"bagging", "cfgls"}},
    {"correlated_bumping", &nf_correlated, .builds_on = {"bumping", "cfgls"}},
    {"correlated_boosting", &nf_correlated, .builds_on = {"boosting", "cfgls"}},
    {"iv", &nf_iv, {0}, .is_default = true, .explains = true, .competes = 3, .leads = 4},
    {"match", &nf_match, {"cols", "iv"}, .competes = 1, .leads = 3},
    {"persistent", &nf_persistent, {"match"}, .competes = 2, .leads = 2},
    {"best", &choice, {"match", "cfgls"}, .is_default = true, .leads = 1},
    {"structural", &nf_structural, {0}, .is_default = true, .explains = true},
};

enum { COUNT = sizeof table / sizeof *table };
_Static_assert((int)COUNT <= (int)NF_MAX_ESTIMATORS, "raise NF_MAX_ESTIMATORS");

size_t nf_estimator_count(void) {
  return COUNT;
}

const nf_estimator *nf_estimator_at(size_t index) {
  return &table[index];
}

size_t nf_estimator_index(const nf_estimator *estimator) {
  return (size_t)(estimator - table);
}

const nf_estimator *nf_estimator_find(const char *name) {
  for (size_t e = 0; name && e < COUNT; e++) {
    if (nf_same_ignoring_case(name, table[e].name)) return &table[e];
  }
  return NULL;
}

const nf_estimator *nf_estimator_named(const char *name, const nf_source *source, nf_place place,
                                       nf_error *error) {
  const nf_estimator *found = nf_estimator_find(name);
  if (found) return found;
  nf_source_error(source, place, error, "unknown estimator '%.60s'", name);
  nf_nearest nearest = {.wanted = name};
  for (size_t e = 0; e < COUNT; e++) nf_nearest_offer(&nearest, table[e].name);
  if (nf_nearest_suggest(&nearest, error)) return NULL;
  for (size_t e = 0; e < COUNT; e++)
    nf_error_append(error, "%s %s", e ? "," : "; there are", table[e].name);
  return NULL;
}

const nf_estimator *nf_replicate_source(void) {
  const nf_estimator *source = table;
  while (!source->method->shares_replicates) source++;
  return source;
}
