/* Event logs: each row is a player's new values, which stand until its next row. */
#ifndef NF_TABLE_EVENTS_H
#define NF_TABLE_EVENTS_H

#include <math.h>

#include "table/panel.h"

typedef enum { NF_DYNAMIC, NF_AVERAGED, NF_SNAPSHOTS } nf_event_form;

/* In a log: a player is present, and its decision is still to be forecast. */
#define NF_UNKNOWN_DECISION INFINITY

typedef struct {
  nf_event_form form;
  /* Periods are `length` long and one starts at `origin`; or they are calendar months. */
  double length, origin;
  bool monthly;
  double since, until;         /* no round starts outside these, which may be infinite */
  size_t decision_count;       /* the first columns. A row that leaves them all empty is an exit */
  const nf_column_kind *kinds; /* a label is not averaged, but stands as at the period's end */
} nf_event_plan;

/* `log` has a round for each time. The panel shares its names. */
bool nf_rounds_from_events(const nf_panel *log, const nf_event_plan *plan, nf_arena *arena,
                           nf_panel *panel, nf_error *error);

#endif
