/* Where each parameter's values lie, over the players or levels that have it. */
#ifndef NF_ESTIMATORS_MATCH_CENTRE_H
#define NF_ESTIMATORS_MATCH_CENTRE_H

#include "regress/system.h"

/* to = the mean of `from` over the columns of each parameter. NULL weights go by rows. */
void nf_mean_by_parameter(const nf_system *system, const double *from, const double *weights,
                          double *to);

/* The same without the values that lie far from the others. A player with few rows may have run off
 * to where its weight is huge. False if memory ran out. */
bool nf_trimmed_mean_by_parameter(const nf_system *system, const double *from,
                                  const double *weights, double *to);

#endif
