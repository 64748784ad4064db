/* Every block by the method of moments, with its intervals, tests and replicates. */
#ifndef NF_ESTIMATORS_MOMENT_FIT_H
#define NF_ESTIMATORS_MOMENT_FIT_H

#include "estimators/estimator.h"
#include "inference/robust/first_stage.h"
#include "inference/robust/noise_tests.h"

typedef struct {
  nf_instrument_set set;
  bool fixed_weights; /* see nf_gmm */
  bool tests_model;   /* for drift and player effects */
  nf_law_parts law;   /* that it starts from, which nf_fit_moments sets */
} nf_moment_options;

typedef struct nf_moment_findings {
  const char *name;
  nf_instrument_set set;
  nf_first_stage *stages; /* [blocks] */
  size_t rows, censored;  /* that were fitted */
  bool lacks_instruments; /* some block's determine less than its rows would */
  size_t lacking;         /* rows that were left out, for want of an instrument */
  nf_test noise_tests[NF_NOISE_TESTS];
  bool
      on_grid[NF_MAX_DECISIONS]; /* or on a notch: it stood for intervals, and counts as censored */
  nf_law_parts law;              /* that those asked for */
  double shortfall;              /* see nf_test_noise */
  double
      rough_likelihood; /* under the last law that was normal and even, where rows are censored */
  nf_test joint_test;   /* of all equations' moments and the game's, if it has a name */
  const char *errors_reason; /* why the noise is where it is, if the model did not say */
  const char *caveat;        /* a warning of that choice, or NULL */
  const char *refusal;       /* why it could not be fitted on the rounds that it wanted, or NULL */
} nf_moment_findings;

/* On `sample`, whose layout the estimate must have. Errors in the decisions take only the model's
 * own instruments. `findings` become the estimate's. */
bool nf_fit_moments(const nf_request *request, const nf_sample *sample, nf_moment_options options,
                    nf_arena *arena, nf_estimate *estimate, nf_moment_findings *findings,
                    nf_error *error);

#endif
