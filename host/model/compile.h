/* From a model's text to its rules. */
#ifndef NF_MODEL_COMPILE_H
#define NF_MODEL_COMPILE_H

#include "model/rules.h"

/* The model must have its defaults filled in, and outlive the rules. */
bool nf_rules_compile(const pb_model *model, nf_source source, nf_purpose purpose, nf_arena *arena,
                      nf_rules *rules, nf_error *error);

#endif
