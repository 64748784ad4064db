/* Parts of a pricing game that are known by their form, so that a fit can be checked for sense. */
#ifndef NF_MODEL_PRICING_H
#define NF_MODEL_PRICING_H

#include "model/compiled.h"

/* The node m of a utility that holds m × sales, where m is the first decision less a cost with the
 * shock in it. NF_ZERO if there is none. */
int nf_find_markup(nf_compiled_model *compiled, const nf_role *role);

/* A nested logit divides by 1 − ρ. Its ρ for the innermost nests divides what holds the price. */
typedef enum { NF_NO_NEST, NF_OUTER_NEST, NF_INNER_NEST } nf_nest_level;
/* Into [parameters]. False if memory ran out. */
bool nf_find_nesting_parameters(const nf_compiled_model *compiled, nf_nest_level *levels);

#endif
