/* Compiled formulas as text again, for people. */
#ifndef NF_MODEL_SPELLING_H
#define NF_MODEL_SPELLING_H

#include "base/text.h"
#include "model/compiled.h"

/* In the model's own notation where it has one. A long formula is cut short. */
void nf_spell_formula(const nf_compiled_model *compiled, int root, nf_text *out);

#endif
