/* Sums of squared residuals. */
#ifndef NF_OBJECTIVE_SQUARES_H
#define NF_OBJECTIVE_SQUARES_H

#include "objective/loss.h"

/* Of the conditions, with the paper's multipliers. */
extern const nf_loss nf_squared_conditions;

/* Of the decisions less their equilibrium. With one decision and censored rows it is a rising
 * function of the Tobit deviance at its best σ. */
extern const nf_loss nf_squared_misses;

#endif
