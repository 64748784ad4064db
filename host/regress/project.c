#include "regress/project.h"

#include "base/wide.h"

NF_WIDE nf_solve_status nf_project(const nf_constraints *constraints, const double *factor,
                                   nf_active_set *active, double *work, double *x) {
  return nf_active_set_solve(constraints, factor, active, work, x);
}
