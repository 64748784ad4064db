/* Loops for the SIMD lanes. A function marked NF_WIDE is compiled in the portable, AVX2 and AVX-512
 * forms, and the loader picks one. No form fuses or reorders arithmetic, so all round alike. */
#ifndef NF_BASE_WIDE_H
#define NF_BASE_WIDE_H

#include <stddef.h>

#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define NF_WIDE __attribute__((target_clones("avx512f", "avx2", "default"), flatten))
#else
#define NF_WIDE
#endif

/* Sums in four lanes, whatever the form. */
static inline double nf_quick_sum(const double *x, size_t n) {
  double lanes[4] = {0};
  size_t i = 0;
  for (; i + 4 <= n; i += 4) {
    for (size_t l = 0; l < 4; l++) lanes[l] += x[i + l];
  }
  double sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
  for (; i < n; i++) sum += x[i];
  return sum;
}

static inline double nf_quick_dot(const double *x, const double *y, size_t n) {
  double lanes[4] = {0};
  size_t i = 0;
  for (; i + 4 <= n; i += 4) {
    for (size_t l = 0; l < 4; l++) lanes[l] += x[i + l] * y[i + l];
  }
  double sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
  for (; i < n; i++) sum += x[i] * y[i];
  return sum;
}

#endif
