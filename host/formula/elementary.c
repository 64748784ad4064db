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
