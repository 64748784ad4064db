/* The labels that a statistical package gives to a column's codes. */
#ifndef NF_SHEET_VALUE_LABELS_H
#define NF_SHEET_VALUE_LABELS_H

#include "message/schema.h"
#include "sheet/table.h"

typedef struct {
  pb_value_labels **items;
  size_t count;
} nf_label_sets;

/* Those of the column with that name, or NULL. */
pb_value_labels *nf_labels_of_column(nf_label_sets sets, const char *name);

static inline bool nf_has_labels(const nf_table *table, int column) {
  return column >= 0 && table->labels && table->labels[column];
}

/* These three hold only before any row is dropped or any column added. */

/* The labelled codes that the column has, `by_code` if two of its values would have one name. NULL
 * if memory ran out. */
pb_value_labels *nf_list_value_labels(const nf_table *table, int column, nf_arena *arena);

/* Rewrites the column as the file of `known` would have it. A value is matched by its label where
 * that names one value, and else by its code. `known` gains the new values, in `kept`. */
bool nf_match_value_labels(nf_table *table, int column, pb_value_labels *known, nf_arena *arena,
                           nf_arena *kept, nf_error *error);

/* Puts the labels, if any, in place of the column's codes. */
void nf_use_labels(nf_table *table, int column);

/* Whether `names` has one of the codes and none of the labels. */
bool nf_is_known_by_code(const pb_value_labels *labels, const nf_names *names);

#endif
