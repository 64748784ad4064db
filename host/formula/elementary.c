#include "formula/elementary.h"

#include <math.h>

#include "base/wide.h"

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
/* math.h declares libmvec's forms only under -ffast-math. */
__attribute__((simd("notinbranch"))) double exp(double);
__attribute__((simd("notinbranch"))) double log(double);
__attribute__((simd("notinbranch"))) double pow(double, double);
#endif

NF_WIDE void nf_apply_in_lanes(nf_operation operation, const double *left, const double *right,
                               size_t count, double *restrict out) {
  if (operation == NF_EXP) {
    for (size_t i = 0; i < count; i++) out[i] = exp(left[i]);
  } else if (operation == NF_LOG) {
    for (size_t i = 0; i < count; i++) out[i] = log(left[i]);
    for (size_t i = 0; i < count; i++) out[i] = left[i] > 0 ? out[i] : NAN;
  } else {
    for (size_t i = 0; i < count; i++) out[i] = pow(left[i], right[i]);
    for (size_t i = 0; i < count; i++) {
      if (isnan(left[i]) || isnan(right[i]) || (left[i] == 0 && right[i] < 0)) out[i] = NAN;
    }
  }
}

NF_WIDE bool nf_power_from_neighbour(const double *base, const double *exponent,
                                     const double *known_exponent, const double *known,
                                     size_t count, double *restrict out) {
  double gap = count ? rint(exponent[0] - known_exponent[0]) : 0;
  if (!(fabs(gap) == 1 || fabs(gap) == 2)) return false;
  size_t unfit = 0;
#pragma omp simd reduction(+ : unfit)
  for (size_t i = 0; i < count; i++) {
    double factor = base[i] * (fabs(gap) == 2 ? base[i] : 1);
    out[i] = known[i] * (gap > 0 ? factor : 1) / (gap > 0 ? 1 : factor);
    unfit += (size_t)(!(fabs(exponent[i] - known_exponent[i] - gap) < 1e-15) | !(base[i] > 1e-50) |
                      !(base[i] < 1e50) | !(known[i] > 1e-200) | !(known[i] < 1e200));
  }
  return unfit == 0;
}
