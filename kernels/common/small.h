/* Small row-major algebra that runs inside a replicate, and so also on the GPU. */
#ifndef NF_KERNELS_SMALL_H
#define NF_KERNELS_SMALL_H

#include "kernels/common/array.h"

enum { NF_JACOBI_SWEEPS = 30 };

NF_SHARED double nf_dot(nf_const_array a, nf_const_array b, int n) {
  double sum = 0;
  for (int i = 0; i < n; i++) sum += a[i] * b[i];
  return sum;
}

/* y += scale × x */
NF_SHARED void nf_add_scaled(nf_array y, double scale, nf_const_array x, int n) {
  for (int i = 0; i < n; i++) y[i] += scale * x[i];
}

NF_SHARED void nf_copy(nf_array to, nf_const_array from, int n) {
  for (int i = 0; i < n; i++) to[i] = from[i];
}

NF_SHARED void nf_fill(nf_array to, double value, int n) {
  for (int i = 0; i < n; i++) to[i] = value;
}

/* A = LLᵀ in the lower triangle. False unless A is finite and positive definite. */
NF_SHARED bool nf_cholesky(nf_array a, int n) {
  for (int i = 0; i < n; i++) {
    nf_array row = a + i * n;
    for (int j = 0; j < i; j++) row[j] = (row[j] - nf_dot(row, a + j * n, j)) / a[j * n + j];
    double pivot = row[i] - nf_dot(row, row, i);
    if (!(pivot > 0 && pivot < HUGE_VAL)) return false;
    row[i] = sqrt(pivot);
  }
  return true;
}

/* x = L⁻¹x */
NF_SHARED void nf_solve_lower(nf_const_array lower, int n, int stride, nf_array x) {
  for (int i = 0; i < n; i++) {
    x[i] = (x[i] - nf_dot(lower + i * stride, x, i)) / lower[i * stride + i];
  }
}

/* x = L⁻ᵀx */
NF_SHARED void nf_solve_upper(nf_const_array lower, int n, int stride, nf_array x) {
  for (int i = n - 1; i >= 0; i--) {
    x[i] /= lower[i * stride + i];
    nf_add_scaled(x, -x[i], lower + i * stride, i);
  }
}

/* inverse = A⁻¹, destroying A. */
NF_SHARED bool nf_invert_definite(nf_array a, int n, nf_array inverse) {
  if (!nf_cholesky(a, n)) return false;
  for (int i = 0; i < n; i++) {
    nf_array row = inverse + i * n;
    nf_fill(row, 0, n);
    row[i] = 1;
    nf_solve_lower(a, n, n, row);
    nf_solve_upper(a, n, n, row);
  }
  return true;
}

/* (a, b) = (c·a + s·b, c·b − s·a) */
NF_SHARED void nf_rotate(nf_array a, nf_array b, int n, int stride, double c, double s) {
  for (int i = 0; i < n * stride; i += stride) {
    double first = a[i];
    a[i] = c * first + s * b[i];
    b[i] = c * b[i] - s * first;
  }
}

/* Cyclic Jacobi. Leaves the eigenvalues on A's diagonal and the eigenvectors in the rows of
 * `vectors`, and returns the index of the least. */
NF_SHARED int nf_symmetric_eigen(nf_array a, int n, nf_array vectors) {
  for (int i = 0; i < n * n; i++) vectors[i] = i % (n + 1) == 0 ? 1 : 0;
  bool rotated = true;
  for (int sweep = 0; sweep < NF_JACOBI_SWEEPS && rotated; sweep++) {
    rotated = false;
    for (int i = 1; i < n; i++) {
      for (int j = 0; j < i; j++) {
        double off = a[i * n + j];
        if (!(fabs(off) > 1e-16 * (fabs(a[i * n + i]) + fabs(a[j * n + j])))) continue;
        double ratio = (a[i * n + i] - a[j * n + j]) / (2 * off);
        double tangent = (ratio < 0 ? -1 : 1) / (fabs(ratio) + sqrt(1 + ratio * ratio));
        double cosine = 1 / sqrt(1 + tangent * tangent);
        nf_rotate(a + i * n, a + j * n, n, 1, cosine, tangent * cosine);
        nf_rotate(a + i, a + j, n, n, cosine, tangent * cosine);
        nf_rotate(vectors + i * n, vectors + j * n, n, 1, cosine, tangent * cosine);
        a[i * n + j] = a[j * n + i] = 0;
        rotated = true;
      }
    }
  }
  int least = 0;
  for (int i = 1; i < n; i++) {
    if (a[i * n + i] < a[least * n + least]) least = i;
  }
  return least;
}

#endif
