/* What a reader should know about an input that was accepted. */
#ifndef NF_BASE_NOTES_H
#define NF_BASE_NOTES_H

#include "base/names.h"

/* A line is kept once, however often it is noted. */
typedef struct {
  nf_arena *arena;
  nf_names lines;
} nf_notes;

/* Accepts NULL. A failed allocation shows in the arena. */
void nf_note(nf_notes *notes, const char *format, ...) NF_PRINTF(2, 3);

#endif
