/* Loops for the SIMD lanes. A function marked NF_WIDE is compiled in the portable, AVX2 and AVX-512
 * forms, and the loader picks one. No form fuses or reorders arithmetic, so all round alike. */
#ifndef NF_BASE_WIDE_H
#define NF_BASE_WIDE_H

#include <stddef.h>

#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define NF_WIDE __attribute__((target_clones("avx512f", "avx2", "default"), flatten))
/* The same for one that calls fma(), which is then an instruction where the processor has it. */
#define NF_FUSED __attribute__((target_clones("fma", "default"), flatten))
#else
#define NF_FUSED
#define NF_WIDE
#endif

/* Four lanes, whatever the form. */
typedef double nf_four __attribute__((vector_size(32), aligned(8), may_alias));

static inline double nf_quick_sum(const double *x, size_t n) {
  nf_four lanes = {0};
  size_t i = 0;
  for (; i + 4 <= n; i += 4) lanes += *(const nf_four *)(x + i);
  double sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
  for (; i < n; i++) sum += x[i];
  return sum;
}

static inline double nf_quick_dot(const double *x, const double *y, size_t n) {
  nf_four lanes = {0};
  size_t i = 0;
  if (n >= 32) { /* more sums at once hide the additions' latency */
    nf_four more[3] = {{0}};
    for (; i + 16 <= n; i += 16) {
      lanes += *(const nf_four *)(x + i) * *(const nf_four *)(y + i);
      for (size_t m = 1; m < 4; m++)
        more[m - 1] += *(const nf_four *)(x + i + 4 * m) * *(const nf_four *)(y + i + 4 * m);
    }
    lanes = (lanes + more[0]) + (more[1] + more[2]);
  }
  for (; i + 4 <= n; i += 4) lanes += *(const nf_four *)(x + i) * *(const nf_four *)(y + i);
  double sum = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
  for (size_t left = n % 4; left > 0; left--, i++) sum += x[i] * y[i];
  return sum;
}

/* y += scale × x */
static inline void nf_quick_add(double *y, double scale, const double *x, size_t n) {
  size_t i = 0;
  for (; i + 4 <= n; i += 4) *(nf_four *)(y + i) += scale * *(const nf_four *)(x + i);
  for (size_t left = n % 4; left > 0; left--, i++) y[i] += scale * x[i];
}

/* Lets a constant argument shape the loops of the function. */
#define NF_SPECIALISED static inline __attribute__((always_inline))

#endif
