#include "inference/turns.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { PAUSE_NANOSECONDS = 2000000 };

bool nf_turns_create(int cards, nf_turns *turns, nf_error *error) {
  *turns = (nf_turns){memfd_create("turns", MFD_CLOEXEC), cards};
  return turns->file >= 0 || nf_fail(error, "cannot share the cards: %s", strerror(errno));
}

bool nf_turn_take(const nf_turns *turns, const nf_crew *crew, int *device, int *turn,
                  nf_error *error) {
  char path[40];
  (void)snprintf(path, sizeof path, "/proc/self/fd/%d", turns->file);
  *turn = open(path, O_RDWR | O_CLOEXEC); /* a lock belongs to one opening of the file */
  if (*turn < 0) return true; /* without /proc the jobs share the card, and halve their tiles */
  do {
    for (int card = turns->cards ? 0 : *device; card < (turns->cards ? turns->cards : *device + 1);
         card++) {
      struct flock lock = {.l_type = F_WRLCK, .l_start = card, .l_len = 1};
      if (fcntl(*turn, F_OFD_SETLK, &lock) != 0 && (errno == EAGAIN || errno == EACCES)) continue;
      *device = card;
      return true;
    }
    (void)nanosleep(&(struct timespec){.tv_nsec = PAUSE_NANOSECONDS}, NULL);
  } while (nf_crew_report(crew, "waiting for a GPU", 0, 1, error));
  (void)close(*turn);
  return false;
}
