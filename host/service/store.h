/* The service's jobs and results, in SQLite. Every change is on disk when its call returns, and any
 * thread may call. */
#ifndef NF_SERVICE_STORE_H
#define NF_SERVICE_STORE_H

#include "service/database.h"
#include "service/task.h"

typedef struct {
  const char *request_id, *name; /* either may be NULL */
  const nf_text *job;            /* packed */
  const pb_job *message;         /* or else */
  const pb_question *question;
  size_t longest_queue;
} nf_new_job;

/* Infos and bytes are put in the arena. */
bool nf_store_submit(nf_store *store, nf_new_job job, nf_arena *arena, pb_job_info **info,
                     nf_fault *fault);
bool nf_store_get(nf_store *store, const char *id, nf_arena *arena, pb_job_info **info,
                  nf_fault *fault);
/* `state` is 0 for any. `*after` is 0 for the first page, and comes back as 0 after the last. */
bool nf_store_list(nf_store *store, nf_job_state state, bool newest_first, size_t count,
                   long long *after, nf_arena *arena, pb_job_list *list, nf_fault *fault);
bool nf_store_cancel(nf_store *store, const char *id, nf_fault *fault);
bool nf_store_delete(nf_store *store, const char *id, nf_fault *fault);
/* A fit's packed Result, or a question's packed Answer. */
bool nf_store_result(nf_store *store, const char *id, nf_arena *arena, nashfit_file *result,
                     nf_job_kind *kind, nf_fault *fault);
bool nf_store_count(nf_store *store, size_t counts[NF_JOB_STATES], nf_fault *fault);

typedef struct {
  char id[NF_JOB_ID_SIZE]; /* empty if the queue is */
  nf_worker_task task;
  size_t unfinished; /* queued or running, this one included */
} nf_claim;

/* Marks the oldest queued job as running. */
bool nf_store_claim(nf_store *store, nf_arena *arena, nf_claim *claim, nf_fault *fault);
/* Ends a running job with its result, or if that is NULL with its failure. A job that was
 * cancelled meanwhile stays so. */
bool nf_store_finish(nf_store *store, const char *id, const nashfit_file *result,
                     const nf_error *failure, nf_fault *fault);

#endif
