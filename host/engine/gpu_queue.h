/* Jobs that take turns on the cards, for their replicates alone. A turn is a lock on one byte of a
 * file that threads or processes share, so it ends with its holder. */
#ifndef NF_ENGINE_GPU_QUEUE_H
#define NF_ENGINE_GPU_QUEUE_H

#include "base/parallel.h"

typedef struct {
  int file;
  int cards; /* 0: each job keeps to its own device */
} nf_gpu_queue;

/* The file is the caller's to close. */
bool nf_gpu_queue_create(int cards, nf_gpu_queue *queue, nf_error *error);

/* Waits for a card, unless the job is cancelled. Closing `*turn` ends the turn. */
bool nf_gpu_queue_wait(const nf_gpu_queue *queue, const nf_parallel *parallel, int *device,
                       int *turn, nf_error *error);

/* For less than a second. False if the job is cancelled. */
bool nf_pause_for_gpu(const nf_parallel *parallel, double seconds, nf_error *error);

#endif
