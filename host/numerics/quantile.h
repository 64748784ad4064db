#ifndef NF_NUMERICS_QUANTILE_H
#define NF_NUMERICS_QUANTILE_H

#include <stddef.h>

/* Linear between order statistics, as R's and NumPy's defaults are. Reorders the values, which
 * must hold no NaN. NaN if there are none. */
double nf_quantile(double *values, size_t count, double probability);

/* Those at `tail` and 1 − `tail`, sooner. `spare` is [count + 1]. */
void nf_tail_quantiles(double *values, size_t count, double tail, double *spare, double *lower,
                       double *upper);

#endif
