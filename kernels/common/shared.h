/* Marks and tolerances for the code that every back end shares, on the host and on the GPU. */
#ifndef NF_KERNELS_SHARED_H
#define NF_KERNELS_SHARED_H

#include <math.h>

#include "kernels/backend.h"

#ifdef __CUDACC__
#define NF_SHARED static __host__ __device__ __forceinline__
#else
#define NF_SHARED static inline
#endif

/* A constraint is broken when it misses by more than this share of its terms. */
#define NF_FEASIBILITY_TOLERANCE 4e-15
/* Cutting planes approach a curved boundary only in the limit. */
#define NF_CURVATURE_TOLERANCE 1e-12
/* A normal this close to the span of the active ones depends on them. */
#define NF_DEPENDENCE_TOLERANCE 1e-12
/* A dependent constraint that misses by less than this share is no contradiction. */
#define NF_CONSISTENCY_TOLERANCE 1e-10
/* A variance found from moments is only this accurate, as a share of the noise's. */
#define NF_MOMENT_TOLERANCE 1e-12

NF_SHARED size_t nf_larger(size_t a, size_t b) {
  return a > b ? a : b;
}

NF_SHARED size_t nf_smaller(size_t a, size_t b) {
  return a < b ? a : b;
}

NF_SHARED int nf_components(const nf_block *block) {
  return block->decisions + block->slacks;
}

/* Both variances are means over the stationarity rows: of e² and of u². */
NF_SHARED bool nf_fit_is_exact(double exact_variance, double noise_variance, double variance) {
  return variance <= exact_variance + NF_MOMENT_TOLERANCE * noise_variance;
}

#endif
