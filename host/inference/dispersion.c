#include "inference/dispersion.h"

#include "kernels/common/shared.h"
#include "numerics/quantile.h"

typedef struct {
  const double *values;
  size_t count, columns;
  double tail;
  double *gathered; /* [threads][2 × count + 1] */
  nf_dispersion *dispersion;
} bag;

static bool summarise_column(void *context, size_t column, int worker, nf_error *error) {
  (void)error;
  const bag *b = context;
  double *values = b->gathered + (size_t)worker * (2 * b->count + 1);
  size_t count = 0;
  for (size_t j = 0; j < b->count; j++) {
    values[count] = b->values[j * b->columns + column];
    if (!isnan(values[count])) count++;
  }
  /* Summed from the first value, so that a constant column has exactly that mean. */
  double shift = 0;
  for (size_t j = 0; j < count; j++) shift += values[j] - values[0];
  double mean = count ? values[0] + shift / (double)count : NAN;
  double squares = 0;
  for (size_t j = 0; j < count; j++) squares += (values[j] - mean) * (values[j] - mean);
  b->dispersion->mean[column] = mean;
  b->dispersion->std_error[column] = count ? sqrt(squares / (double)count) : NAN;
  nf_tail_quantiles(values, count, b->tail, values + b->count, &b->dispersion->lower[column],
                    &b->dispersion->upper[column]);
  return true;
}

bool nf_dispersion_measure(const double *values, size_t count, size_t columns, double alpha,
                           const nf_parallel *parallel, nf_arena *arena, nf_dispersion *dispersion,
                           nf_error *error) {
  *dispersion = (nf_dispersion){NF_NEW(arena, double, columns), NF_NEW(arena, double, columns),
                                NF_NEW(arena, double, columns), NF_NEW(arena, double, columns)};
  nf_parallel few = *parallel;
  few.threads = (int)nf_smaller((size_t)parallel->threads,
                                columns / 4 + 1); /* keeps the copies a minor cost */
  nf_arena scratch = {0};
  bag b = {
      values,    count, columns, alpha / 2, NF_MATRIX(&scratch, (size_t)few.threads, 2 * count + 1),
      dispersion};
  bool ok = nf_arena_ok(arena, error) && nf_arena_ok(&scratch, error) &&
            nf_parallel_for(&few, NULL, columns, summarise_column, &b, error);
  nf_arena_free(&scratch);
  return ok;
}
