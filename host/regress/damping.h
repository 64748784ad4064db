/* Damping each column alone bars the way along two that are nearly collinear, as a constant and a
 * calendar year are. So the linear parameters' rows become a root of their Gram matrix. */
#ifndef NF_REGRESS_DAMPING_H
#define NF_REGRESS_DAMPING_H

#include "regress/regression.h"

/* `rows` ends in a row of damping for each column. `linear` goes by the model's parameters. False
 * if memory ran out. */
bool nf_damp_jointly(const bool *linear, const nf_regression *rows, const double *beta,
                     double damping);

#endif
