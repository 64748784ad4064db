/* The formulas that only some uses of a model read: quantities, an objective, and changes. */
#ifndef NF_MODEL_PURPOSE_H
#define NF_MODEL_PURPOSE_H

#include "model/compiled.h"

bool nf_read_purpose(nf_compiled_model *compiled, nf_error *error);

#endif
