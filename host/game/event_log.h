/* A model's `events`. */
#ifndef NF_GAME_EVENT_LOG_H
#define NF_GAME_EVENT_LOG_H

#include "game/reading.h"

/* Turns the panel, which was built from the table with a round for each time, into the rounds that
 * the model asks for. */
bool nf_replay_log(const nf_compiled_model *compiled, const nf_table *table,
                   const nf_layout *layout, nf_reading *reading, nf_arena *arena, nf_panel *panel,
                   nf_error *error);

#endif
