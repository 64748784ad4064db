/* How to write what other programs, or papers, write in another way. */
#ifndef NF_FORMULA_ADVICE_H
#define NF_FORMULA_ADVICE_H

#include "base/error.h"

/* Each ends the message with the advice, and says whether it had any. */
bool nf_advise_on_function(const char *name, nf_error *error);
bool nf_advise_on_name(const char *name, nf_error *error);

/* Whether the text starts as an equation does: with `U =` or `U(x) =`. */
bool nf_starts_with_left_side(const char *text);

#endif
