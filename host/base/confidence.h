/* The level of confidence. */
#ifndef NF_BASE_CONFIDENCE_H
#define NF_BASE_CONFIDENCE_H

#include <math.h>

#include "base/number.h"

static inline bool nf_is_confidence(double share) {
  return share >= 0.5 && share <= 0.9999;
}
#define NF_CONFIDENCE_RANGE "must be from 0.5 to 0.9999, such as 0.9 for 90%%"

/* 1 − confidence, without the subtraction's rounding. */
static inline double nf_alpha(double confidence) {
  return round((1 - confidence) * 1e12) / 1e12;
}

/* Without the sign, as in "95". */
static inline nf_digits nf_percent(double confidence) {
  return nf_format_rounded(100 * confidence, 6);
}

#endif
