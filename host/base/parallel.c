#include "base/parallel.h"

#include <omp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

enum { REPORTS_PER_STAGE = 100 };

/* A child has only the thread that forked, and GNU OpenMP would wait there for that thread's team.
 */
static void dismiss_team(void) {
  (void)omp_pause_resource_all(omp_pause_soft);
}

__attribute__((constructor)) static void prepare_for_forks(void) {
  (void)pthread_atfork(dismiss_team, NULL, NULL);
}

double nf_now(void) {
  struct timespec time;
  (void)clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

bool nf_report_progress(const nf_parallel *parallel, const char *stage, size_t done, size_t total,
                        nf_error *error) {
  if (!stage || !parallel->progress) return true;
  int stop = parallel->outer_stage ? parallel->progress(parallel->context, parallel->outer_stage,
                                                        parallel->outer_done, parallel->outer_total)
                                   : parallel->progress(parallel->context, stage, done, total);
  if (!stop) return true;
  nf_error_set(error, NASHFIT_CANCELLED, "cancelled");
  return false;
}

/* Without a team, which costs a system call even for one thread. */
static bool run_alone(const nf_parallel *parallel, const char *stage, size_t items, nf_task task,
                      void *context, nf_error *error) {
  for (size_t item = 0, reported = 0; item < items; item++) {
    if (!task(context, item, 0, error)) return false;
    if (item <= reported + items / REPORTS_PER_STAGE) continue;
    reported = item;
    if (!nf_report_progress(parallel, stage, item, items, error)) return false;
  }
  return true;
}

bool nf_parallel_for(const nf_parallel *parallel, const char *stage, size_t items, nf_task task,
                     void *context, nf_error *error) {
  if (!nf_report_progress(parallel, stage, 0, items, error)) return false;
  if (parallel->threads == 1 || items == 1)
    return run_alone(parallel, stage, items, task, context, error);
  atomic_size_t next = 0;
  atomic_bool stop = false;
  size_t first_failure = items;
  omp_lock_t failing; /* a critical section's lock would be shared by every fit in the process */
  omp_init_lock(&failing);
#pragma omp parallel num_threads(parallel->threads)
  {
    int worker = omp_get_thread_num();
    size_t reported = 0;
    nf_error own;
    /* Items are claimed in order, so every one below a failure still runs. */
    while (!stop) {
      size_t item = next++;
      if (item >= items) break;
      bool ok = task(context, item, worker, &own);
      if (ok && worker == 0 && item > reported + items / REPORTS_PER_STAGE) {
        reported = item;
        ok = nf_report_progress(parallel, stage, item, items, &own);
      }
      if (ok) continue;
      stop = true;
      omp_set_lock(&failing);
      if (item < first_failure) {
        first_failure = item;
        *error = own;
      }
      omp_unset_lock(&failing);
    }
  }
  omp_destroy_lock(&failing);
  return first_failure == items;
}
