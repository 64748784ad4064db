/* One job in a process of its own, so that a crash, a leak or a sticky CUDA error ends with it. */
#ifndef NF_SERVICE_WORKER_H
#define NF_SERVICE_WORKER_H

#include <stdatomic.h>

#include "base/arena.h"
#include "engine/gpu_queue.h"
#include "service/task.h"

#define NF_WORKER_ARGUMENT "--as-worker"

/* Shared memory: the server writes the options, and the worker the rest. */
typedef struct {
  char backend[24];
  int threads, cards, server;
  nf_task_kind kind;
  size_t sizes[NF_TASK_PARTS];
  char stage[32];
  _Atomic double progress;
  nf_error error;
} nf_board;

typedef struct {
  double seconds;
  size_t memory; /* resident bytes */
} nf_worker_limits;

/* A board, kept for one job after another. */
typedef struct {
  int file, queue;
  nf_board *board;
} nf_desk;

bool nf_desk_open(nf_desk *desk, const nf_gpu_queue *queue, nf_error *error);
void nf_desk_close(nf_desk *desk);

/* Runs the task, and puts what it wrote in the arena. Kills the worker once `stop` is
 * set, which is NASHFIT_CANCELLED. */
bool nf_worker_run(const nf_desk *desk, const nf_worker_task *task, nf_worker_limits limits,
                   const atomic_bool *stop, nf_arena *arena, nashfit_file *result, nf_error *error);

/* The other side: the program, started with NF_WORKER_ARGUMENT. */
int nf_worker_main(void);

#endif
