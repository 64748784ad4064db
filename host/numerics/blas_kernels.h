#ifndef NF_NUMERICS_BLAS_KERNELS_H
#define NF_NUMERICS_BLAS_KERNELS_H

/* BLIS's name for the kernels that it runs, such as "haswell"; "unknown" for another BLAS. */
const char *nf_blas_kernels(void);

/* For BLIS alone, which calls it in place of its own function. Returns an arch_t. */
int nf_blis_choice(void) __asm__("__wrap_bli_cpuid_query_id");

#endif
