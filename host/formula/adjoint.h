/* A tape's tangents run backwards, which multiplies by the transpose of their Jacobian. */
#ifndef NF_FORMULA_ADJOINT_H
#define NF_FORMULA_ADJOINT_H

#include "formula/evaluate.h"

/* Sets every tangent's room in the frame to zero. The caller then adds its weights to the roots'.
 */
void nf_adjoint_clear(const nf_tape *tape, const nf_frame *frame);

/* Leaves the answer in frame->direction. The tape must hold no PAIRS. `spare` is [rows]. */
void nf_adjoint_run(const nf_tape *tape, const nf_frame *frame, double *spare);

#endif
