/* Reading the columns that a model asks for from its data file. */
#ifndef NF_GAME_LOAD_H
#define NF_GAME_LOAD_H

#include "game/reading.h"

/* The model learns the file's value labels. */
bool nf_load_panel(nf_compiled_model *compiled, const nashfit_file *data, nf_arena *arena,
                   nf_panel *panel, nf_reading *reading, nf_error *error);

/* Whether the model may read each of these columns of a table. False if memory ran out. */
bool nf_mark_read_columns(const nf_compiled_model *compiled, const char *const *names, size_t count,
                          bool *read);

#endif
