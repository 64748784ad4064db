#include "base/quantile.h"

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

double nf_quantile(double *values, size_t count, double probability) {
  if (count == 0) return NAN;
  double position = probability * (double)(count - 1);
  size_t rank = (size_t)position;
  select_rank(values, (ptrdiff_t)count, (ptrdiff_t)rank);
  if (rank + 1 == count) return values[rank];
  double next = values[rank + 1];
  for (size_t i = rank + 2; i < count; i++) next = values[i] < next ? values[i] : next;
  return values[rank] + (position - (double)rank) * (next - values[rank]);
}
