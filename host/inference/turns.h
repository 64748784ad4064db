/* Jobs that take turns on the cards, for their replicates alone. A turn is a lock on one byte of a
 * file that threads or processes share, so it ends with its holder. */
#ifndef NF_INFERENCE_TURNS_H
#define NF_INFERENCE_TURNS_H

#include "base/parallel.h"

typedef struct {
  int file;
  int cards; /* 0: each job keeps to its own device */
} nf_turns;

/* The file is the caller's to close. */
bool nf_turns_create(int cards, nf_turns *turns, nf_error *error);

/* Waits for a card, unless the job is cancelled. Closing `*turn` ends the turn. */
bool nf_turn_take(const nf_turns *turns, const nf_crew *crew, int *device, int *turn,
                  nf_error *error);

#endif
