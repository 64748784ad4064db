#ifndef NF_JOB_BACKENDS_H
#define NF_JOB_BACKENDS_H

#include "base/error.h"
#include "kernels/backend.h"

/* auto (also NULL), cpu, cuda, reference, or one form of the CPU path: cpu-avx512, cpu-avx2,
 * cpu-portable. */
bool nf_backend_named(const char *name, const nf_backend **backend, nf_error *error);

/* The widest form that this processor has. */
const nf_backend *nf_best_cpu_backend(void);

#endif
