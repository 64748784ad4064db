/* The derivatives that the Nash conditions need, and the plans that evaluate them. */
#ifndef NF_MODEL_DERIVATIVES_H
#define NF_MODEL_DERIVATIVES_H

#include "model/compiled.h"

/* Fills in the nodes and plans, once each role has its parsed `utility`. */
bool nf_model_differentiate(nf_compiled_model *compiled, nf_error *error);

/* Whether the role's utility is linear in its parameters. */
bool nf_is_linear(nf_compiled_model *compiled, const nf_role *role);

#endif
