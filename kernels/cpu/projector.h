/* The nearest points that meet some constraints, for many points at once. */
#ifndef NF_KERNELS_CPU_PROJECTOR_H
#define NF_KERNELS_CPU_PROJECTOR_H

#include "kernels/backend.h"

enum { NF_PROJECTED_TOGETHER = 32 };

/* A workspace for one thread, for free(); or NULL. `doubles` is the most nf_active_set_doubles. */
void *nf_projector_create(size_t columns, size_t doubles);

/* `points` is [count][columns]. One that has no projection becomes NaN. */
void nf_projector_run(void *projector, const nf_constraints *constraints, size_t count,
                      double *points);

#endif
