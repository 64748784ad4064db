#include "service/quick.h"

#include <math.h>
#include <time.h>
#include <unistd.h>

#define MOST_SECONDS 60.0
enum { PATIENCE_SECONDS = 10 };

bool nf_quick_enter(nf_service *service, nf_fault *fault) {
  return sem_timedwait(&service->quick_places,
                       &(struct timespec){.tv_sec = time(NULL) + PATIENCE_SECONDS}) == 0 ||
         nf_refuse(fault, NF_RESOURCE_EXHAUSTED, "the server is busy with other checks; try again");
}

void nf_quick_leave(nf_service *service) {
  (void)sem_post(&service->quick_places);
}

bool nf_quick_run(nf_service *service, const nf_worker_task *task, nf_arena *arena, char **text,
                  char **mistake, nf_fault *fault) {
  nf_worker_limits limits = service->settings.limits;
  limits.seconds = fmin(limits.seconds, MOST_SECONDS);
  nf_gpu_queue queue;
  nf_desk desk = {0};
  nashfit_file written;
  bool ok =
      nf_gpu_queue_create(0, &queue, &fault->error) && nf_desk_open(&desk, &queue, &fault->error);
  if (queue.file >= 0) (void)close(queue.file);
  if (ok) desk.board->threads = 1;
  ok = ok && nf_worker_run(&desk, task, limits, &service->draining, arena, &written, &fault->error);
  nf_desk_close(&desk);
  if (ok) {
    *text = nf_arena_copy(arena, written.bytes, written.size);
  } else if (fault->error.code == NASHFIT_BAD_INPUT) {
    *mistake = nf_arena_string(arena, fault->error.message);
  } else if (fault->error.code == NASHFIT_CANCELLED) {
    return nf_refuse(fault, NF_UNAVAILABLE, "the server is shutting down");
  } else {
    fault->code = NF_RESOURCE_EXHAUSTED;
  }
  return fault->code == NF_RPC_OK;
}
