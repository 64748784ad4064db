/* The time that passes between rounds, in periods. */
#ifndef NF_TABLE_CLOCK_H
#define NF_TABLE_CLOCK_H

#include "table/panel.h"

typedef struct {
  bool gaps;   /* give the panel its `position`, so that lag() has no value after a gap */
  bool ages;   /* give it `elapsed` */
  bool counts; /* without a clock, each round is one period after the last */
} nf_clock_use;

bool nf_read_clock(nf_clock_use use, nf_arena *arena, nf_panel *panel, nf_error *error);

#define NF_NAME_BY_SESSION                                                                     \
  "If each session or run numbers its own players, name a player by both: `columns: {player: " \
  "[SESSION, PLAYER]}`."

/* Notes a player who is in two rounds at one of the panel's times. */
void nf_note_repeated_times(const nf_panel *panel, nf_notes *notes);

#endif
