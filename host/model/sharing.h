/* Each parameter's `by` and `start`. */
#ifndef NF_MODEL_SHARING_H
#define NF_MODEL_SHARING_H

#include "model/compiled.h"

/* Once the roles have their parameters. */
bool nf_read_sharing(nf_compiled_model *compiled, nf_error *error);

#endif
