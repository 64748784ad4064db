#ifndef NF_GAME_EVENT_PLAN_H
#define NF_GAME_EVENT_PLAN_H

#include "model/compiled.h"
#include "table/events.h"

/* The model's `events`, for a log whose times are dates or numbers. */
bool nf_read_event_plan(const nf_compiled_model *compiled, bool dated, nf_event_plan *plan,
                        nf_error *error);

#endif
