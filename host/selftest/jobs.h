/* Whole made-up jobs, large enough to reach what the small trials cannot. */
#ifndef NF_SELFTEST_JOBS_H
#define NF_SELFTEST_JOBS_H

#include "engine/engine.h"

size_t nf_selftest_job_count(void);
const char *nf_selftest_job_name(size_t index);

typedef struct {
  double gap; /* of the stored replicates from the reference's, in their standard deviations */
  double seconds, cpu_seconds; /* of the bootstraps, with many replicates, on the back end and on
                                  the best CPU form */
} nf_selftest_job;

#define NF_SELFTEST_JOB_TOLERANCE 1e-7

bool nf_selftest_job_run(size_t index, const nf_backend *backend, nf_backend_options options,
                         bool timed, nf_selftest_job *found, nf_error *error);

#endif
