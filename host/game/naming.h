/* One name for each value of a column: in the fit's data, its links and every later table. */
#ifndef NF_GAME_NAMING_H
#define NF_GAME_NAMING_H

#include "game/aliases.h"

/* Ends the name of a column that holds the codes of one whose cells became labels. */
#define NF_CODES_SUFFIX " (codes)"

typedef struct {
  const pb_result *stored; /* the fit that a later table is for, or NULL */
  nf_arena *table_arena, *arena;
  nf_label_sets sets;  /* gets each column's value labels, `by_code` where those name its values */
  nf_aliases *aliases; /* gets a later table's */
} nf_naming;

/* Gives each labelled column its codes or its labels. A model that quotes the label of a code is
 * compiled anew. */
bool nf_name_values(nf_compiled_model *compiled, nf_table *table, nf_naming *naming,
                    nf_error *error);

/* Gives the columns of names one spelling for each name. */
void nf_settle_spellings(const nf_compiled_model *compiled, nf_table *table);

/* What a formula gave for that column, as the panel has it: a label as its code or the reverse. */
bool nf_rename_values(const nf_compiled_model *compiled, int column, double *values, size_t count,
                      nf_error *error);

#endif
