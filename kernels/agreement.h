#ifndef NF_KERNELS_AGREEMENT_H
#define NF_KERNELS_AGREEMENT_H

#include "kernels/backend.h"

/* The largest gap between two back ends' steps, [count][columns], in units of each block's noise,
 * which is about one standard error. NaN if only one of them failed a replicate. */
double nf_disagreement(const nf_problem *problem, const double *steps, const double *others,
                       size_t count);

#endif
