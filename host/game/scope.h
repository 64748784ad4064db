/* What the names in a model's formulas mean. */
#ifndef NF_GAME_SCOPE_H
#define NF_GAME_SCOPE_H

#include "formula/parse.h"
#include "game/rules.h"

typedef enum {
  NF_IN_UTILITY,
  NF_IN_CONSTRAINT,
  NF_IN_RESTRICTION,
  NF_IN_INSTRUMENT
} nf_formula_kind;

/* A name is a parameter of the role (of any role, if it is NULL), a constant, a decision, or else
 * a column, which is added to the rules' columns. */
bool nf_rules_parse(nf_rules *rules, const char *text, nf_place place, nf_formula_kind kind,
                    const nf_role *role, nf_parsed *parsed, nf_error *error);

/* The column's index, or -1 if memory ran out. `place` is kept for the error if the data lacks it.
 */
int nf_rules_want_column(nf_rules *rules, const char *name, nf_place place);

/* The constant's value, or NULL. */
const double *nf_model_constant(const pb_model *model, const char *name);

#endif
