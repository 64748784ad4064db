#include "numerics/quantile.h"
#include "base/wide.h"

#include <math.h>

/* Hoare's selection: afterwards no value before `rank` is larger than it, and none after smaller.
 */
static void select_rank(double *values, ptrdiff_t count, ptrdiff_t rank) {
  for (ptrdiff_t low = 0, high = count - 1; low < high;) {
    double pivot = values[rank];
    ptrdiff_t i = low;
    ptrdiff_t j = high;
    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      double held = values[i];
      values[i++] = values[j];
      values[j--] = held;
    }
    if (j < rank) low = i;
    if (rank < i) high = j;
  }
}

static double at_position(double *values, size_t count, double position) {
  size_t rank = (size_t)position;
  select_rank(values, (ptrdiff_t)count, (ptrdiff_t)rank);
  if (rank + 1 == count) return values[rank];
  double next = values[rank + 1];
  for (size_t i = rank + 2; i < count; i++) next = values[i] < next ? values[i] : next;
  if (isinf(values[rank]) || position == (double)rank) return values[rank];
  return values[rank] + (position - (double)rank) * (next - values[rank]);
}

double nf_quantile(double *values, size_t count, double probability) {
  return count ? at_position(values, count, probability * (double)(count - 1)) : NAN;
}

#define FAR 1.6 /* standard deviations */
enum { MOST_RANKED = 64 };

/* Ranks a few values by counting, which has no branch to mispredict. Equal ones share the places
 * from their rank on. */
static inline double at_position_of_few(const double *values, size_t count, double position) {
  size_t rank = (size_t)position;
  double found[] = {-INFINITY, -INFINITY};
  for (size_t i = 0; i < count; i++) {
    size_t below = 0;
    for (size_t j = 0; j < count; j++) below += values[j] < values[i];
    for (size_t k = 0; k < 2; k++) {
      double candidate = below <= rank + k ? values[i] : -INFINITY;
      found[k] = candidate > found[k] ? candidate : found[k];
    }
  }
  return found[0] + (position - (double)rank) * (found[1] - found[0]);
}

/* The low quantile of sign × values, times the sign. `far` has the `kept` lowest of those. */
static inline double tail_of(double *values, size_t count, double tail, double sign, double *far,
                             size_t kept) {
  double position = tail * (double)(count - 1);
  if (kept < (size_t)position + 2) return nf_quantile(values, count, sign > 0 ? tail : 1 - tail);
  return sign * (kept <= MOST_RANKED ? at_position_of_few(far, kept, position)
                                     : at_position(far, kept, position));
}

/* Only the values far from the mean are ranked, where they are enough. */
NF_WIDE void nf_tail_quantiles(double *values, size_t count, double tail, double *spare,
                               double *lower, double *upper) {
  double first = count ? values[0] : NAN;
  for (size_t i = 0; i < count; i++) spare[i] = values[i] - first;
  double mean = nf_quick_sum(spare, count) / (double)count;
  double squares = nf_quick_dot(spare, spare, count) / (double)count;
  *lower = *upper = first;
  if (count == 0 || squares == 0) return;
  double far = FAR * sqrt(fmax(squares - mean * mean, 0));
  /* One pass takes both tails' values, and they are few enough to part afterwards. */
  double centre = first + mean;
  size_t kept = 0;
  for (size_t i = 0; i < count; i++) {
    spare[kept] = values[i];
    kept += fabs(values[i] - centre) > far;
  }
  size_t low = 0;
  for (size_t i = 0; i < kept; i++) {
    double value = spare[i];
    spare[i] = spare[low];
    spare[low] = value;
    low += value < centre;
  }
  for (size_t i = low; i < kept; i++) spare[i] = -spare[i];
  *lower = tail_of(values, count, tail, 1, spare, low);
  *upper = tail_of(values, count, tail, -1, spare + low, kept - low);
}
