/* The columns that the model's equations determine, and those equations as a what-if or a
 * simulation solves them. */
#ifndef NF_MODEL_OUTCOMES_H
#define NF_MODEL_OUTCOMES_H

#include "model/compiled.h"

/* What an equation's own text says. */
typedef struct {
  nf_names mentions; /* every name that its residual reads, through definitions too */
  nf_names outcomes; /* its outcome; or, where that is in doubt, all that could be */
  bool linked, lagged;
  bool follows_play; /* it holds a decision, or the outcome of an earlier equation that does */
} nf_equation_outline;

/* One for each of the model's equations, in the arena; NULL on failure. `compiled` must have its
 * parameters. */
const nf_equation_outline *nf_outline_equations(const nf_compiled_model *compiled, nf_arena *arena,
                                                nf_error *error);

/* After all other formulas: reads the equations that the purpose solves, and sets
 * `reads_outcome` and `reads_played`. */
bool nf_read_outcomes(nf_compiled_model *compiled, nf_error *error);

/* Whether the decisions move that outcome, and some formula reads it without observed(). */
bool nf_reads_as_played(const nf_compiled_model *compiled, const nf_equation_outline *outline);

/* Whether the node holds an outcome that is solved, of its own round. */
bool nf_reads_solved(const nf_compiled_model *compiled, int node);

#endif
