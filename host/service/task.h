/* What a worker does. */
#ifndef NF_SERVICE_TASK_H
#define NF_SERVICE_TASK_H

#include "base/arena.h"
#include "base/text.h"
#include "engine/gpu_queue.h"

typedef enum { NF_FIT_TASK, NF_QUESTION_TASK, NF_CHECK_TASK, NF_DRAFT_TASK } nf_task_kind;
enum { NF_TASK_PARTS = 3 };

/* The parts are packed messages. A fit and a check have a Job, and a draft a File. A question has
 * the Question, its fit's Result, and its fit's Job. */
typedef struct {
  nf_task_kind kind;
  nashfit_file parts[NF_TASK_PARTS];
} nf_worker_task;

/* Writes a packed Result or Answer, or a text. It frees `spent`, which holds the parts, as soon as
 * it can. */
bool nf_task_run(const nf_worker_task *task, nf_arena *spent, const nashfit_options *options,
                 const nf_gpu_queue *queue, nf_text *out, nf_error *error);

#endif
