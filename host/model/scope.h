/* What the names in a model's formulas mean. */
#ifndef NF_MODEL_SCOPE_H
#define NF_MODEL_SCOPE_H

#include "formula/parse.h"
#include "model/compiled.h"

typedef enum {
  NF_IN_UTILITY,
  NF_IN_EQUATION,
  NF_IN_OBJECTIVE,
  NF_IN_CONSTRAINT,
  NF_IN_RESTRICTION,
  NF_IN_INSTRUMENT,
  NF_IN_CHANGE,
  NF_IN_RECIPE /* where even a decision's name stands for its definition */
} nf_formula_kind;

/* A name is a parameter of the role (of any role, if it is NULL), a constant, a shock, a decision,
 * a definition, or else a column, which is added to the compiled model' columns. */
bool nf_model_parse(nf_compiled_model *compiled, const char *text, nf_place place,
                    nf_formula_kind kind, const nf_role *role, nf_parsed *parsed, nf_error *error);

/* The nodes of a list of instruments, whose key starts with `prefix`. NULL on failure. */
int *nf_model_parse_instruments(nf_compiled_model *compiled, char *const *texts, size_t count,
                                const char *prefix, nf_error *error);

/* The formula of the model's quantity with that index. */
bool nf_model_parse_quantity(nf_compiled_model *compiled, size_t index, int *node, nf_error *error);

/* Reads each of the purpose's replacements for the columns that it needs. */
bool nf_model_read_replacements(nf_compiled_model *compiled, nf_error *error);

/* Adds the recipe for a name that `define` has, or with NF_FOR_CHANGE for the text. */
bool nf_model_add_recipe(nf_compiled_model *compiled, const char *name, nf_recipe_use use,
                         const char *text, nf_error *error);

/* A column of labels, from the data or from `define`. Its index, or -1. */
int nf_model_want_labels(nf_compiled_model *compiled, const char *name, nf_place place,
                         nf_error *error);
/* The same for a column of numbers. */
int nf_model_want_numbers(nf_compiled_model *compiled, const char *name, nf_place place,
                          nf_error *error);

/* The node of a formula's lag, or NF_NO_NODE if there are too many. */
int nf_model_lag(nf_compiled_model *compiled, int node, int steps, bool optional);

#endif
