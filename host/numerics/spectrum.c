#include "numerics/spectrum.h"

#include <lapacke.h>
#include <math.h>

#include "kernels/common/small.h"
#include "numerics/dense.h"

enum { MOST = NF_KRYLOV_VECTORS - 3 };
/* Of a product: what is left of it in an invariant subspace. */
#define INVARIANT 1e-9

/* Fills the column-major Hessenberg matrix, and returns its order. */
static int reduce(const nf_operator *a, double *hessenberg, double *rest) {
  size_t n = a->size;
  for (size_t k = 0; k < n; k++)
    a->work[k] = 0.5 + (double)(k * 0x9E3779B97F4A7C15U >> 40) * 0x1p-23;
  *rest = nf_norm(a->work, n, 1);
  for (int j = 0;; j++) {
    double *last = a->work + (size_t)j * n;
    double *next = last + n;
    for (size_t k = 0; k < n; k++) last[k] /= *rest;
    a->multiply(a->context, last, next);
    double size = nf_norm(next, n, 1);
    for (int turn = 0; turn < 2 * (j + 1); turn++) {
      const double *earlier = a->work + (size_t)(turn % (j + 1)) * n;
      double part = nf_dot(earlier, next, (int)n);
      hessenberg[j * MOST + turn % (j + 1)] += part;
      nf_add_scaled(next, -part, earlier, (int)n);
    }
    *rest = nf_norm(next, n, 1);
    if (j + 1 == MOST || (size_t)j + 1 == n || !(*rest > INVARIANT * size)) return j + 1;
    hessenberg[j * MOST + j + 1] = *rest;
  }
}

bool nf_has_negative_eigenvalue(const nf_operator *a, double margin) {
  double hessenberg[MOST * MOST] = {0};
  double vectors[MOST * MOST];
  double real[MOST];
  double imaginary[MOST];
  double work[8 * MOST];
  double rest = 0;
  int m = reduce(a, hessenberg, &rest);
  if (!isfinite(rest) ||
      LAPACKE_dgeev_work(LAPACK_COL_MAJOR, 'N', m == MOST ? 'V' : 'N', m, hessenberg, MOST, real,
                         imaginary, NULL, 1, vectors, MOST, work, 8 * MOST) != 0)
    return false;
  for (int j = 0; j < m; j++) {
    int other = j + (imaginary[j] > 0) - (imaginary[j] < 0);
    double miss =
        m == MOST ? rest * hypot(vectors[j * MOST + m - 1], vectors[other * MOST + m - 1]) : 0;
    if (real[j] + miss < -margin) return true;
  }
  return false;
}
