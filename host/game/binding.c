#include "game/binding.h"

#include <float.h>
#include <math.h>

/* As shares of the standard deviation: what is never told apart, and what always is. */
#define FINEST 1e-9
#define COARSEST 0.05
/* Of a value: what single precision or a solver leaves. */
#define RELATIVE 1e-6
#define HALF 0.499

static bool is_multiple(double value, double unit) {
  double ratio = value / unit;
  return fabs(ratio - nearbyint(ratio)) <= 8 * DBL_EPSILON * fabs(ratio);
}

/* The most significant digits that any value has, within these limits. */
static int count_digits(const double *values, size_t count, int least, int most) {
  int digits = least;
  for (size_t i = 0; i < count && digits < most; i += 1 + count / 1000) {
    while (isnormal(values[i]) && digits < most &&
           !is_multiple(values[i], pow(10, floor(log10(fabs(values[i]))) + 1 - digits)))
      digits++;
  }
  return digits;
}

double nf_single_precision_of(const double *values, size_t count) {
  bool single = true;
  bool whole = true;
  for (size_t i = 0; i < count; i++) {
    if (!isfinite(values[i])) continue;
    single &= values[i] == (double)(float)values[i];
    whole &= values[i] == floor(values[i]);
  }
  int digits = count_digits(values, count, 5, FLT_DECIMAL_DIG + 1);
  if (digits == 5 || (!single && (whole || digits > FLT_DECIMAL_DIG))) return 0;
  return single ? FLT_EPSILON / 2 : fmax(HALF * pow(10, 1 - digits), FLT_EPSILON / 2);
}

nf_rounding nf_rounding_of(const double *values, size_t count, bool is_decision) {
  double sums[3] = {0};
  double origin = NAN;
  for (size_t i = 0; i < count; i++) {
    if (!isfinite(values[i])) continue;
    if (isnan(origin)) origin = values[i];
    sums[0]++;
    sums[1] += values[i] - origin;
    sums[2] += (values[i] - origin) * (values[i] - origin);
  }
  double deviation = sqrt(sums[2] / sums[0] - pow(sums[1] / sums[0], 2));
  if (!(deviation > 0 && deviation < INFINITY)) return (nf_rounding){0, 4 * DBL_EPSILON, INFINITY};
  /* The place of the last decimal. */
  double unit = pow(10, floor(log10(deviation)));
  for (size_t i = 0; i < count && unit > FINEST * deviation; i++) {
    while (isfinite(values[i]) && unit > FINEST * deviation && !is_multiple(values[i], unit))
      unit /= 10;
  }
  int digits = count_digits(values, count, 5, 7);
  double absolute = unit <= COARSEST * deviation ? HALF * unit
                    : is_decision                ? COARSEST * deviation
                                                 : FINEST * deviation;
  absolute = fmin(absolute, HALF * unit);
  return (nf_rounding){absolute, digits < 7 ? HALF * pow(10, 1 - digits) : RELATIVE,
                       fmax(absolute, 1e-3 * deviation)};
}
