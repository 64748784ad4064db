/* Finding a model's columns in a table. */
#ifndef NF_GAME_LOCATE_H
#define NF_GAME_LOCATE_H

#include "model/compiled.h"
#include "table/panel.h"

/* A wide table has no such column, so its model need not name one. */
static inline const char *nf_player_column(const pb_model *model) {
  return model->columns->player ? model->columns->player : nf_is_wide(model) ? "player" : NULL;
}

typedef struct {
  bool decisions_optional;  /* their columns may be absent, as may those that only a fit needs */
  bool before_recipes;      /* the table still lacks its computed columns */
  const pb_format *earlier; /* of a fit's file, for what this one leaves in doubt; or NULL */
} nf_leniency;

/* `values` is [the compiled model' columns], and the layout points to it. */
bool nf_locate_columns(const nf_compiled_model *compiled, const nf_table *table,
                       nf_leniency leniency, int *values, nf_layout *layout, nf_error *error);

/* Notes each constant, parameter or definition that has a column's name. */
void nf_note_hidden_columns(const nf_compiled_model *compiled, const nf_table *table);

#endif
