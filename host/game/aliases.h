/* The other names of a label that is read as a number: 01 for 1, or a statistical package's label
 * for its code. A stored fit may know the level by those. */
#ifndef NF_GAME_ALIASES_H
#define NF_GAME_ALIASES_H

#include "model/compiled.h"

typedef struct {
  int column;
  const char *number, *text; /* the first as a level is named */
} nf_alias;

typedef struct {
  nf_alias *items;
  size_t count;
} nf_aliases;

/* Whether formulas treat the column as a number, or compare it with one that they treat so. */
bool nf_wants_codes(const nf_compiled_model *compiled, int column);

/* Adds those of the columns that parameters or the summary go by. False if memory ran out. */
bool nf_list_aliases(const nf_compiled_model *compiled, const nf_table *table, nf_label_sets sets,
                     nf_arena *arena, nf_aliases *aliases);

/* The level of that column which has the name, or such another; or -1. */
int nf_find_level(nf_aliases aliases, int column, const nf_levels *levels, const char *name);
/* The name that the user's table gives it. */
const char *nf_alias_of(nf_aliases aliases, int column, const char *name);

#endif
