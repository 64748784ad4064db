/* Small made-up jobs that between them reach every path of a back end. */
#ifndef NF_SELFTEST_TRIALS_H
#define NF_SELFTEST_TRIALS_H

#include "api/job.h"
#include "fit/inputs.h"

size_t nf_trial_count(void);
const char *nf_trial_name(size_t index);
/* How far a replicate may be from the reference's, in standard errors. */
double nf_trial_tolerance(size_t index);

/* A trial, fitted and ready for the back ends. Start from a zeroed one, and always free it. */
typedef struct {
  nashfit_job *job;
  nf_arena kept;
  nf_inputs inputs;
  nf_system system;
  nf_problem problem;
} nf_trial;

bool nf_trial_start(size_t index, nf_trial *trial, nf_error *error);
void nf_trial_free(nf_trial *trial);

/* Replicates first..first+count−1 from a fresh workspace, in the trial's arena; NULL on failure. */
double *nf_trial_steps(nf_trial *trial, const nf_backend *backend, nf_backend_options options,
                       uint64_t first, size_t count, nf_backend_note *note);

#endif
