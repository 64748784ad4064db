/* Which nodes to evaluate for each purpose. */
#ifndef NF_MODEL_PLANS_H
#define NF_MODEL_PLANS_H

#include "model/compiled.h"

/* Once the derivatives are there. False if the graph has failed. */
bool nf_make_plans(nf_compiled_model *compiled);

#endif
