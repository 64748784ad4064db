/* The kernels' constrained step, compiled once for the host. */
#ifndef NF_REGRESS_PROJECT_H
#define NF_REGRESS_PROJECT_H

#include "kernels/common/active_set.h"

/* See nf_active_set_solve. */
nf_solve_status nf_project(const nf_constraints *constraints, const double *factor,
                           nf_active_set *active, double *work, double *x);

#endif
