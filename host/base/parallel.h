/* Parallel loops that can fail, report progress and be cancelled. */
#ifndef NF_BASE_PARALLEL_H
#define NF_BASE_PARALLEL_H

#include "base/error.h"

typedef struct {
  int threads;
  nashfit_progress progress; /* may be NULL */
  void *context;
  /* If set, the work is one step of a larger stage, whose progress is shown in place of its own. */
  const char *outer_stage;
  size_t outer_done, outer_total;
} nf_parallel;

#define NF_ONE_THREAD (&(const nf_parallel){.threads = 1})

/* False, with the error set, if the caller wants to stop. */
bool nf_report_progress(const nf_parallel *parallel, const char *stage, size_t done, size_t total,
                        nf_error *error);

/* `worker` is below the parallel context's thread count, and no two running tasks share one. */
typedef bool (*nf_task)(void *context, size_t item, int worker, nf_error *error);

/* Runs every item. The error is that of the lowest failing item, whatever the threads did.
 * Progress is reported unless `stage` is NULL. */
bool nf_parallel_for(const nf_parallel *parallel, const char *stage, size_t items, nf_task task,
                     void *context, nf_error *error);

/* Seconds on a monotonic clock. */
double nf_now(void);

#endif
