/* Whole made-up jobs, large enough to reach what the small trials cannot. */
#ifndef NF_SELFTEST_REHEARSALS_H
#define NF_SELFTEST_REHEARSALS_H

#include "inference/engine.h"

size_t nf_rehearsal_count(void);
const char *nf_rehearsal_name(size_t index);

typedef struct {
  double gap; /* of the stored replicates from the reference's, in their standard deviations */
  double seconds, cpu_seconds; /* of the bootstraps, with many replicates, on the back end and on
                                  the best CPU form */
} nf_rehearsal;

#define NF_REHEARSAL_TOLERANCE 1e-7

bool nf_rehearse(size_t index, const nf_backend *backend, nf_backend_options options, bool timed,
                 nf_rehearsal *found, nf_error *error);

#endif
