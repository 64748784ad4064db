/* Cholesky factors and their solves, with a different matrix in each lane. */
#include "kernels/cpu/form/lanes.h"

/* to = (to − Σ_k a[k] × b[k]) × scale, where a NULL scale is 1. */
NF_INLINE void eliminate(nf_tiled *to, const nf_tiled *a, const nf_tiled *b, int n,
                         const nf_tiled *scale) {
  for (int strip = 0; strip < NF_VECTORS; strip += 4) {
    nf_vector rest[4];
    NF_UNROLL for (int v = 0; v < 4; v++) rest[v] = nf_vector_at(to, strip + v);
    for (int k = 0; k < n; k++) {
      NF_UNROLL for (int v = 0; v < 4; v++) {
        rest[v] -= nf_vector_at(a + k, strip + v) * nf_vector_at(b + k, strip + v);
      }
    }
    NF_UNROLL for (int v = 0; v < 4; v++) {
      if (scale) rest[v] *= nf_vector_at(scale, strip + v);
      nf_vectors(to)[strip + v] = rest[v];
    }
  }
}

void nf_tiled_solve_lower(const nf_tiled *factor, int n, nf_tiled *x) {
  for (int i = 0; i < n; i++) {
    const nf_tiled *row = factor + nf_packed(i, 0);
    eliminate(x + i, row, x, i, row + i);
  }
}

void nf_tiled_solve_upper(const nf_tiled *factor, int n, nf_tiled *x) {
  for (int i = n - 1; i >= 0; i--) {
    const nf_tiled *row = factor + nf_packed(i, 0);
    NF_EACH_LANE(l) x[i].lane[l] *= row[i].lane[l];
    for (int j = 0; j < i; j++) eliminate(x + j, row + j, x + i, 1, NULL);
  }
}

void nf_tiled_cholesky(nf_tiled *triangle, int n) {
  for (int i = 0; i < n; i++) {
    nf_tiled *row = triangle + nf_packed(i, 0);
    nf_tiled_solve_lower(triangle, i, row);
    eliminate(row + i, row, row, i, NULL);
    NF_EACH_LANE(l) row[i].lane[l] = sqrt(row[i].lane[l]) / row[i].lane[l];
  }
}
