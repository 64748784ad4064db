#include "inference/dispersion.h"

#include "kernels/common/shared.h"
#include "numerics/quantile.h"

/* A row's values lie together, so a pass over the rows takes up to a cache line of each. */
enum { MOST_GATHERED = 8, AHEAD = 16 };

typedef struct {
  const double *values;
  size_t count, columns, together;
  double tail;
  double *gathered; /* [threads][together + 1][count + 1] */
  nf_dispersion *dispersion;
} bag;

static void summarise(const bag *b, size_t column, double *values, size_t count, double *spare) {
  /* Summed from the first value, so that a constant column has exactly that mean. */
  double shift = 0;
  for (size_t j = 0; j < count; j++) shift += values[j] - values[0];
  double mean = count ? values[0] + shift / (double)count : NAN;
  double squares = 0;
  for (size_t j = 0; j < count; j++) squares += (values[j] - mean) * (values[j] - mean);
  b->dispersion->mean[column] = mean;
  b->dispersion->std_error[column] = count ? sqrt(squares / (double)count) : NAN;
  nf_tail_quantiles(values, count, b->tail, spare, &b->dispersion->lower[column],
                    &b->dispersion->upper[column]);
}

static bool summarise_columns(void *context, size_t item, int worker, nf_error *error) {
  (void)error;
  const bag *b = context;
  size_t first = item * b->together;
  size_t width = nf_smaller(b->together, b->columns - first);
  size_t room = b->count + 1;
  double *gathered = b->gathered + (size_t)worker * (b->together + 1) * room;
  size_t counts[MOST_GATHERED] = {0};
  for (size_t j = 0; j < b->count; j++) {
    const double *row = b->values + j * b->columns + first;
    __builtin_prefetch(row + AHEAD * b->columns * (j + AHEAD < b->count) + width - 1);
    for (size_t i = 0; i < width; i++) {
      gathered[i * room + counts[i]] = row[i];
      if (!isnan(row[i])) counts[i]++;
    }
  }
  for (size_t i = 0; i < width; i++)
    summarise(b, first + i, gathered + i * room, counts[i], gathered + b->together * room);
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
  size_t together = nf_smaller(MOST_GATHERED, columns / 4 / (size_t)few.threads + 1);
  nf_arena scratch = {0};
  double *gathered = NF_MATRIX(&scratch, (size_t)few.threads * (together + 1), count + 1);
  bag b = {values, count, columns, together, alpha / 2, gathered, dispersion};
  bool ok = nf_arena_ok(arena, error) && nf_arena_ok(&scratch, error) &&
            nf_parallel_for(&few, NULL, (columns + together - 1) / together, summarise_columns, &b,
                            error);
  nf_arena_free(&scratch);
  return ok;
}

static double *copy_of(const double *from, size_t size, nf_arena *arena) {
  double *values = NF_NEW(arena, double, size);
  for (size_t i = 0; values && i < size; i++) values[i] = from ? from[i] : NAN;
  return values;
}

nf_dispersion nf_dispersion_copy(const nf_dispersion *from, size_t size, nf_arena *arena) {
  nf_dispersion old = from ? *from : (nf_dispersion){0};
  return (nf_dispersion){NULL, copy_of(old.std_error, size, arena), copy_of(old.lower, size, arena),
                         copy_of(old.upper, size, arena)};
}
