/* What the form of the conditions says of where the noise can be. */
#ifndef NF_MODEL_ERRORS_H
#define NF_MODEL_ERRORS_H

#include "model/compiled.h"

/* Sets `anchor`, and refuses `errors: decision` where it has no meaning. */
bool nf_classify_conditions(nf_compiled_model *compiled, nf_error *error);

/* Why the noise cannot be in the decisions, or NULL. */
const char *nf_decision_errors_obstacle(const nf_compiled_model *compiled);

/* Marks the parameters, [the model's], in which the marginal utilities are jointly linear. False if
 * memory ran out. */
bool nf_find_linear_parameters(const nf_compiled_model *compiled, bool *linear);

#endif
