/* Checks and drafts. Each runs at once in a worker of its own, beside the queue, so that a file
 * which takes too long or too much ends that worker alone. */
#ifndef NF_SERVICE_QUICK_H
#define NF_SERVICE_QUICK_H

#include "service/service.h"

enum { NF_QUICK_PLACES = 2 };

/* Waits a little for one of the places. */
bool nf_quick_enter(nf_service *service, nf_fault *fault);
void nf_quick_leave(nf_service *service);

/* Gives the task's text, or else the mistake in its input. Both are in the arena. */
bool nf_quick_run(nf_service *service, const nf_worker_task *task, nf_arena *arena, char **text,
                  char **mistake, nf_fault *fault);

#endif
