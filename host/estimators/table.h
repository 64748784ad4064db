/* Every estimator. Each comes after those that it builds on. */
#ifndef NF_ESTIMATORS_TABLE_H
#define NF_ESTIMATORS_TABLE_H

#include "estimators/estimator.h"
#include "message/source.h"

enum { NF_MAX_ESTIMATORS = 32 };

typedef struct {
  const char *name;
  const nf_method *method;
  const char *builds_on[NF_MAX_BASES]; /* fitted first, and passed as the request's `bases` */
  bool is_default;
  bool explains; /* the summary takes the parameters from it */
  int competes;  /* for `best`, from 1 in the order of preference when they tie */
  int leads;     /* the summary, from 1 in the order of preference */
} nf_estimator;

size_t nf_estimator_count(void);
const nf_estimator *nf_estimator_at(size_t index);
size_t nf_estimator_index(const nf_estimator *estimator);

/* NULL if there is none of that name, or the name is NULL. */
const nf_estimator *nf_estimator_find(const char *name);
/* The same, but an unknown name is reported at `place`. */
const nf_estimator *nf_estimator_named(const char *name, const nf_source *source, nf_place place,
                                       nf_error *error);
/* The one whose method lends its replicates. */
const nf_estimator *nf_replicate_source(void);

/* One that fits nothing stands for the winner of validation, or without one for its base. */
static inline bool nf_is_choice(const nf_estimator *estimator) {
  return !estimator->method->fit;
}

/* Its free direction serves every estimator that has no law of the noise. */
#define NF_LEAST_SQUARES "cols"

#endif
