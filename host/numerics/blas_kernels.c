/* BLIS picks its kernels by the processor's model number, and takes plain C for a model that is
 * newer than itself: several times slower on AMD's Zen 4 and 5. The linker sends its question here
 * (see cmake/Dependencies.cmake), and we answer by the instruction set. */
#include "numerics/blas_kernels.h"

#ifdef NF_WRAPS_BLIS
#include <blis.h>

arch_t nf_blis_own_choice(void) __asm__("__real_bli_cpuid_query_id");

int nf_blis_choice(void) {
  arch_t choice = nf_blis_own_choice();
#ifdef BLIS_CONFIG_HASWELL
  if (choice == BLIS_ARCH_GENERIC && __builtin_cpu_supports("avx2") &&
      __builtin_cpu_supports("fma"))
    return BLIS_ARCH_HASWELL;
#endif
  return (int)choice;
}

const char *nf_blas_kernels(void) {
  return bli_arch_string(bli_arch_query_id());
}
#else
const char *nf_blas_kernels(void) {
  return "unknown";
}
#endif
