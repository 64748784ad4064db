#include "engine/gpu_queue.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define TURN_PAUSE 0.002

bool nf_pause_for_gpu(const nf_parallel *parallel, double seconds, nf_error *error) {
  (void)nanosleep(&(struct timespec){.tv_nsec = (long)(1e9 * seconds)}, NULL);
  return nf_report_progress(parallel, "waiting for a GPU", 0, 1, error);
}

bool nf_gpu_queue_create(int cards, nf_gpu_queue *queue, nf_error *error) {
  *queue = (nf_gpu_queue){memfd_create("turns", MFD_CLOEXEC), cards};
  return queue->file >= 0 || nf_fail(error, "cannot share the cards: %s", strerror(errno));
}

bool nf_gpu_queue_wait(const nf_gpu_queue *queue, const nf_parallel *parallel, int *device,
                       int *turn, nf_error *error) {
  char path[40];
  (void)snprintf(path, sizeof path, "/proc/self/fd/%d", queue->file);
  *turn = open(path, O_RDWR | O_CLOEXEC); /* a lock belongs to one opening of the file */
  if (*turn < 0) return true; /* without /proc the jobs share the card, and halve their tiles */
  do {
    for (int card = queue->cards ? 0 : *device; card < (queue->cards ? queue->cards : *device + 1);
         card++) {
      struct flock lock = {.l_type = F_WRLCK, .l_start = card, .l_len = 1};
      if (fcntl(*turn, F_OFD_SETLK, &lock) != 0 && (errno == EAGAIN || errno == EACCES)) continue;
      *device = card;
      return true;
    }
  } while (nf_pause_for_gpu(parallel, TURN_PAUSE, error));
  (void)close(*turn);
  return false;
}
