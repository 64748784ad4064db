/* Whether each player's rows follow each other in time as the model takes them to. */
#ifndef NF_TABLE_CLOCK_H
#define NF_TABLE_CLOCK_H

#include "table/panel.h"

typedef struct {
  bool has_lags;
  bool keeps_gaps; /* lag() has no value after a period without a row */
  bool says_gaps;  /* the model has chosen either way */
} nf_clock_use;

/* Notes rounds that run backwards, a player in two rounds at one time, and gaps. Where gaps are
 * kept, it gives the panel its `position`. `origins` has the table's row for each of the panel's.
 */
bool nf_check_clock(const nf_table *table, const nf_layout *layout, const uint32_t *origins,
                    nf_clock_use use, nf_arena *arena, nf_panel *panel, nf_error *error);

#endif
