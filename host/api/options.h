/* What callers pass besides a job. */
#ifndef NF_API_OPTIONS_H
#define NF_API_OPTIONS_H

#include "base/parallel.h"

/* Checks a caller's options, which may be NULL, and fills in the threads. */
bool nf_read_options(const nashfit_options *given, nashfit_options *options, nf_error *error);

static inline nf_parallel nf_parallel_of(const nashfit_options *options) {
  return (nf_parallel){.threads = options->threads,
                       .progress = options->progress,
                       .context = options->progress_context};
}

#endif
