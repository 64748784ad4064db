/* The model's further equations. See nf_compiled_model. */
#ifndef NF_MODEL_EQUATIONS_H
#define NF_MODEL_EQUATIONS_H

#include "model/compiled.h"

/* Before the utilities, which hold their parameters. Only a fit reads their columns. */
bool nf_read_equations(nf_compiled_model *compiled, nf_error *error);

/* After the game's derivatives. `parsed` is a copy of it from before those. */
bool nf_compile_equations(nf_compiled_model *compiled, const nf_compiled_model *parsed,
                          nf_error *error);

/* Within an aggregate, an equation's parameter has each row's own value and not the owner's.
 * Whether that can matter to a utility in which it is not held. */
bool nf_reads_rows_own_values(const nf_compiled_model *compiled);

/* Refuses a restriction or a test that ties one equation's parameters to another's or the game's.
 */
bool nf_check_one_fit(const nf_compiled_model *compiled, const nf_restriction *rule,
                      nf_error *error);

#endif
