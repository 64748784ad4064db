/* Every block by the method of moments, with its intervals, tests and replicates. */
#ifndef NF_ESTIMATORS_MOMENT_FIT_H
#define NF_ESTIMATORS_MOMENT_FIT_H

#include "estimators/estimator.h"
#include "inference/robust/first_stage.h"

typedef struct {
  bool fixed_weights; /* see nf_gmm */
} nf_moment_options;

/* The estimate's `details`. */
typedef struct {
  const char *name;
  nf_first_stage *stages; /* [blocks] */
} nf_moment_findings;

bool nf_fit_moments(const nf_request *request, nf_moment_options options, nf_arena *arena,
                    nf_estimate *estimate, nf_error *error);

#endif
