/* nashfit's LU and QR update against LAPACK's, on the sizes at which they are used. */
#include "numerics/dense.h"

#include <lapacke.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/arena.h"
#include "base/parallel.h"

enum { LARGEST = 512, ROWS = NF_ABSORBED_ROWS };

typedef struct {
  double *given, *matrix, *triangle, *reflectors, *work;
  size_t *pivots;
  int *lapack_pivots;
} room;

static bool run(const room *r, int method, size_t n) {
  int size = (int)n;
  int block = size < 16 ? size : 16;
  memcpy(r->matrix, r->given, n * (method < 2 ? n : ROWS) * sizeof(double));
  if (method == 0) return nf_lu_factor(r->matrix, n, 0, r->pivots);
  if (method == 1)
    return LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, size, size, r->matrix, size, r->lapack_pivots) ==
           0;
  if (method == 2) nf_triangle_absorb(r->triangle, n, r->matrix, ROWS, ROWS);
  return method == 2 ||
         LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, ROWS, size, 0, block, r->triangle, size, r->matrix,
                             ROWS, r->reflectors, block, r->work) == 0;
}

/* The least of several timings; NaN on a failure. */
static double seconds(const room *r, int method, size_t n) {
  double least = INFINITY;
  size_t repeats = 1 + 20000 / (n * n);
  for (int turn = 0; turn < 15; turn++) {
    memset(r->triangle, 0, n * n * sizeof(double));
    double started = nf_now();
    for (size_t i = 0; i < repeats; i++) {
      if (!run(r, method, n)) return NAN;
    }
    least = fmin(least, nf_now() - started);
  }
  return least;
}

int main(void) {
  nf_arena arena = {0};
  room r = {.pivots = NF_NEW(&arena, size_t, LARGEST),
            .lapack_pivots = NF_NEW(&arena, int, LARGEST)};
  double **matrices[] = {&r.given, &r.matrix, &r.triangle, &r.reflectors, &r.work};
  for (size_t i = 0; i < 5; i++) *matrices[i] = NF_MATRIX(&arena, LARGEST, LARGEST);
  bool ok = !arena.failed;
  for (size_t i = 0; ok && i < (size_t)LARGEST * LARGEST; i++)
    r.given[i] = sin((double)(i * i + 1));
  printf("LAPACK's time over nashfit's\ncolumns     LU     QR\n");
  for (size_t n = 2; ok && n <= LARGEST; n *= 2)
    printf("%7zu %6.2f %6.2f\n", n, seconds(&r, 1, n) / seconds(&r, 0, n),
           seconds(&r, 3, n) / seconds(&r, 2, n));
  nf_arena_free(&arena);
  return !ok;
}
