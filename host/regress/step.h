/* nf_step for the point estimates, without its structural zeros. It takes the same step from 0, and
 * the reference back end keeps the plain form that tests compare it with. */
#ifndef NF_REGRESS_STEP_H
#define NF_REGRESS_STEP_H

#include "kernels/reference/step.h"

/* `work` has this many doubles. */
size_t nf_point_step_doubles(const nf_block *block);

nf_solve_status nf_point_step(const nf_block *block, nf_step_kind kind, const double *residual,
                              nf_active_set *active, double *work, double *step);

#endif
