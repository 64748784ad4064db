/* What the search minimises under errors in the decisions: the sum of their squares. With one
 * decision and censored rows it is a rising function of the Tobit deviance at its best σ, in which
 * a censored row at t = (its distance)/σ counts as the residual σ·√(−2 log Φ(−t)). */
#ifndef NF_REGRESS_DECISION_LOSS_H
#define NF_REGRESS_DECISION_LOSS_H

#include "regress/regression.h"

typedef struct {
  double loss;
  double variance; /* the loss that one unit of deviance stands for */
} nf_decision_loss;

/* At the block's `beta`. The sum of squares of `rows` changes as the loss does, and they have room
 * for as many more as they have columns. False if memory ran out. */
bool nf_decision_rows(const nf_regression *regression, const double *beta, nf_arena *arena,
                      nf_regression *rows, nf_decision_loss *loss);

#endif
