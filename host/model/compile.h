/* From a model's text to its compiled model. */
#ifndef NF_MODEL_COMPILE_H
#define NF_MODEL_COMPILE_H

#include "model/compiled.h"

/* The model must have its defaults filled in, and outlive the compiled model. */
bool nf_model_compile(const pb_model *model, nf_source source, nf_purpose purpose, nf_arena *arena,
                      nf_compiled_model *compiled, nf_error *error);

#endif
