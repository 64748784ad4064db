/* How a data file is to be read, and what came of it. */
#ifndef NF_GAME_READING_H
#define NF_GAME_READING_H

#include "game/aliases.h"
#include "game/game.h"
#include "table/drop.h"
#include "table/events.h"

typedef struct {
  bool decisions_optional; /* a decision's column may be absent */
  nf_table *table;         /* if set, gets all the file's rows, in the panel's arena */

  const nashfit_file *network; /* the table of links, or NULL */
  const pb_result *stored;     /* a fit whose links serve without one, or NULL */

  const nf_names *known; /* further players that links may name, or NULL */
  nf_arena *spent;       /* if set, the file's bytes are freed from it once they are read */
  int threads;

  /* How the file was read, for `nashfit check` and the warnings. */
  nf_aliases aliases; /* with `stored` */
  nf_label_sets value_labels;
  nf_notes notes; /* in the panel's arena */
  const char *encoding, *format;
  char delimiter;
  size_t header_line, events, dropped_rows, excluded_rows, old_rounds;
} nf_reading;

#endif
