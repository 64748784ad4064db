#ifndef NF_NUMERICS_BLAS_KERNELS_H
#define NF_NUMERICS_BLAS_KERNELS_H

/* BLIS's name for the kernels that it runs, such as "haswell"; "unknown" for another BLAS. */
const char *nf_blas_kernels(void);

#endif
