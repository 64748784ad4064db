/* The texts that formulas compare a column with. */
#ifndef NF_GAME_LEVELS_H
#define NF_GAME_LEVELS_H

#include "model/compiled.h"

/* Notes one that no row of the table has, and refuses it if it misspells one that a row has. */
bool nf_check_levels(const nf_compiled_model *compiled, const nf_table *table, nf_error *error);

#endif
