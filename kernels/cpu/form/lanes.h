/* The vectors of the instruction set being compiled, and the functions of this folder. */
#ifndef NF_KERNELS_CPU_LANES_H
#define NF_KERNELS_CPU_LANES_H

#include <string.h>

#include "kernels/cpu/tile.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

/* NF_STRIP vectors by six columns of sums fill the registers. */
#if defined(NF_FORM_AVX512)
#define NF_FORM(name) name##_avx512
enum { NF_LANES = 8, NF_STRIP = 4 };
#elif defined(NF_FORM_AVX2)
#define NF_FORM(name) name##_avx2
enum { NF_LANES = 4, NF_STRIP = 2 };
#else
#define NF_FORM(name) name##_portable
enum { NF_LANES = 2, NF_STRIP = 2 };
#endif

enum { NF_VECTORS = NF_TILE / NF_LANES };

typedef double nf_vector __attribute__((vector_size(8 * NF_LANES), may_alias));

#define NF_INLINE static inline __attribute__((always_inline))
#define NF_UNROLL _Pragma("GCC unroll 32")
/* NOLINTNEXTLINE(bugprone-macro-parentheses): l is declared, not evaluated */
#define NF_EACH_LANE(l) _Pragma("omp simd") for (int l = 0; l < NF_TILE; l++)

NF_INLINE nf_vector *nf_vectors(nf_tiled *tiled) {
  return (nf_vector *)tiled->lane;
}

NF_INLINE nf_vector nf_vector_at(const nf_tiled *tiled, int v) {
  return ((const nf_vector *)tiled->lane)[v];
}

NF_INLINE nf_vector nf_widen(const nf_draw *draw, int v) {
  const float *at = draw->lane + v * NF_LANES;
#if defined(NF_FORM_AVX512)
  return _mm512_cvtps_pd(_mm256_load_ps(at));
#elif defined(NF_FORM_AVX2)
  return _mm256_cvtps_pd(_mm_load_ps(at));
#else
  return (nf_vector){at[0], at[1]};
#endif
}

NF_INLINE void nf_tiled_clear(nf_tiled *tiled, int count) {
  memset(tiled, 0, (size_t)count * sizeof *tiled);
}

/* sum += scale × x */
NF_INLINE void nf_tiled_add(nf_tiled *sum, double scale, const nf_tiled *x) {
  NF_EACH_LANE(l) sum->lane[l] += scale * x->lane[l];
}

/* sum += scale × x × y */
NF_INLINE void nf_tiled_add_product(nf_tiled *sum, double scale, const nf_tiled *x,
                                    const nf_tiled *y) {
  NF_EACH_LANE(l) sum->lane[l] += scale * x->lane[l] * y->lane[l];
}

#define nf_tile_fit NF_FORM(nf_tile_fit)
#define nf_tile_draw NF_FORM(nf_tile_draw)
#define nf_tile_noise_moments NF_FORM(nf_tile_noise_moments)
#define nf_tile_sum_by_sign_table NF_FORM(nf_tile_sum_by_sign_table)
#define nf_tile_weigh_rows NF_FORM(nf_tile_weigh_rows)
#define nf_tiled_cholesky NF_FORM(nf_tiled_cholesky)
#define nf_tiled_solve_lower NF_FORM(nf_tiled_solve_lower)
#define nf_tiled_solve_upper NF_FORM(nf_tiled_solve_upper)
#define nf_tile_project NF_FORM(nf_tile_project)

/* noise.c: the draws from `first`, a multiple of 4, with `count` rounded up to one. */
void nf_tile_draw(const nf_tile *tile, nf_weights weights, uint64_t first, size_t count,
                  nf_draw *draws);

/* moments.c: fills noise_moments and noise_squares. hc4 gets only each component's own. */
void nf_tile_noise_moments(nf_tile *tile);
/* sign_table.c: fills the noise_moments of these components with these features, where each
 * observation has one sign for a draw. */
void nf_tile_sum_by_sign_table(nf_tile *tile, int first, int end, int first_feature,
                               int end_feature);
/* weights.c: adds QᵀWQ and QᵀWu in reduced coordinates, with W = 1/(inflation·e² + ridge). */
void nf_tile_weigh_rows(nf_tile *tile, const nf_tiled *ridge);

/* algebra.c: A = LLᵀ on a packed triangle, with the reciprocals of L's diagonal stored on it. A
 * lane that is not positive definite ends in NaN. */
void nf_tiled_cholesky(nf_tiled *triangle, int n);
void nf_tiled_solve_lower(const nf_tiled *factor, int n, nf_tiled *x);
void nf_tiled_solve_upper(const nf_tiled *factor, int n, nf_tiled *x);

/* sum += Σ_k x[k] × y[k] */
NF_INLINE void nf_tiled_add_inner_product(nf_tiled *sum, const nf_tiled *x, const nf_tiled *y,
                                          int count) {
  nf_vector total[NF_VECTORS];
  NF_UNROLL for (int v = 0; v < NF_VECTORS; v++) total[v] = nf_vector_at(sum, v);
  for (int k = 0; k < count; k++) {
    NF_UNROLL for (int v = 0; v < NF_VECTORS; v++) {
      total[v] += nf_vector_at(x + k, v) * nf_vector_at(y + k, v);
    }
  }
  NF_UNROLL for (int v = 0; v < NF_VECTORS; v++) nf_vectors(sum)[v] = total[v];
}

#endif
