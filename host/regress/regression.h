/* The paper's regression, in the form that a back end takes. Its stationarity rows are a block's
 * residuals, with a column for each constraint's multiplier:
 *
 *     X = [ Dφ  Dh      ]     Y = [ −Df̄ ]     stationarity
 *         [ 0   diag(h) ]         [  0  ]     complementarity         β = (θ, μ),  μ ≥ 0 */
#ifndef NF_REGRESS_REGRESSION_H
#define NF_REGRESS_REGRESSION_H

#include "regress/residuals.h"

typedef struct {
  size_t observations;
  int decisions, parameters, slacks, columns;
  double *x;     /* [decisions][observations][columns] */
  double *y;     /* [decisions][observations] */
  double *slack; /* [slacks][observations] */
  const double *root_weights;
  nf_feasible_set feasible;
  const nf_units *units;
  const double *effect_slopes; /* [slacks][effects]: how far each falls for a unit of μ */
} nf_regression;

/* Without multipliers. It refers to the rows. */
nf_regression nf_least_squares_of(const nf_residuals *rows);
/* With them. False if memory ran out, as for the next. */
bool nf_regression_of(const nf_residuals *rows, nf_arena *arena, nf_regression *regression);
/* Plain rows in (θ, μ) that have the same sum of squares. */
bool nf_rows_with_multipliers(const nf_residuals *rows, nf_arena *arena, nf_residuals *wide);

#endif
