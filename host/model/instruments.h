/* The formulas that the moments take as instruments. */
#ifndef NF_MODEL_INSTRUMENTS_H
#define NF_MODEL_INSTRUMENTS_H

#include "model/compiled.h"

/* The model's. Or else a constant, the utility's columns and lags, X's columns that hold no
 * decision, and the rivals' or neighbours' means of those. False if the graph has failed. */
bool nf_choose_instruments(nf_compiled_model *compiled, nf_role *role);

/* How many rows back the formula reads a decision, at most; or 0. */
int nf_decision_lag(const nf_compiled_model *compiled, int root);

/* Whether the formula reads a column that no given instrument does, while some given instrument
 * reads one that the utility does not: the model then takes it for endogenous. */
bool nf_is_instrumented(const nf_compiled_model *compiled, int root);

/* Whether the formula holds a column that an equation explains, and so the round's shocks. */
bool nf_reads_an_outcome(const nf_compiled_model *compiled, int root);

#endif
