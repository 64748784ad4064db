/* Noise that is added to the equilibrium: e = x − x*(θ), and its Jacobian by the implicit function
 * theorem. The equilibrium is the one that is found from the usual decisions. A row whose round has
 * none, or none with a derivative, reads as NaN. */
#ifndef NF_REGRESS_DECISION_RESIDUAL_H
#define NF_REGRESS_DECISION_RESIDUAL_H

#include "regress/reader.h"

extern const nf_residual_kind nf_decision_residual;

#endif
