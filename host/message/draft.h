/* A Result that is being written. A failed allocation shows in its arena. */
#ifndef NF_MESSAGE_DRAFT_H
#define NF_MESSAGE_DRAFT_H

#include "message/message.h"

typedef struct {
  nf_arena *arena;
  pb_result *result;
  char **player_names, **pool_names; /* copies in the arena */
} nf_draft;

void nf_draft_warn(const nf_draft *draft, const char *format, ...) NF_PRINTF(2, 3);
/* Marks the last warning as one that concerns only estimators which the summary leaves out. */
void nf_draft_mark_minor(const nf_draft *draft);
/* Adds to the stage's time. */
void nf_draft_time(const nf_draft *draft, const char *stage, double seconds);

#endif
