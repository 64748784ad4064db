/* The formulas that iv takes as instruments. */
#ifndef NF_MODEL_INSTRUMENTS_H
#define NF_MODEL_INSTRUMENTS_H

#include "model/compiled.h"

/* The model's. Or else a constant, the utility's columns and lags, X's columns that hold no
 * decision, and the rivals' or neighbours' means of those. False if the graph has failed. */
bool nf_choose_instruments(nf_compiled_model *compiled, nf_role *role);

#endif
