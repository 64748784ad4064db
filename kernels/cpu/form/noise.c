/* kernels/common/philox.h and draws.h across the lanes, with the same bits. This file is compiled
 * without fused multiply-add. */
#include "kernels/common/philox.h"
#include "kernels/cpu/form/lanes.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "words are packed low half first");

typedef uint64_t wide __attribute__((vector_size(8 * NF_LANES)));
typedef uint32_t words __attribute__((vector_size(8 * NF_LANES)));
typedef int32_t integers __attribute__((vector_size(8 * NF_LANES)));
typedef float floats __attribute__((vector_size(8 * NF_LANES), may_alias));

/* The low half of each lane, times a 32-bit constant. */
NF_INLINE wide multiply(wide x, uint32_t by) {
#if defined(NF_FORM_AVX512)
  return (wide)_mm512_mul_epu32((__m512i)x, _mm512_set1_epi64(by));
#elif defined(NF_FORM_AVX2)
  return (wide)_mm256_mul_epu32((__m256i)x, _mm256_set1_epi64x(by));
#elif defined(__x86_64__)
  return (wide)_mm_mul_epu32((__m128i)x, _mm_set1_epi64x(by));
#else
  return (x & 0xFFFFFFFFU) * by;
#endif
}

NF_INLINE floats square_root(floats x) {
#if defined(NF_FORM_AVX512)
  return _mm512_sqrt_ps(x);
#elif defined(NF_FORM_AVX2)
  return _mm256_sqrt_ps(x);
#else
  for (int i = 0; i < 2 * NF_LANES; i++) x[i] = sqrtf(x[i]);
  return x;
#endif
}

NF_INLINE floats to_float(words x) {
#if defined(NF_FORM_AVX512)
  return __builtin_convertvector(x, floats);
#else /* both halves convert exactly, so their sum rounds once */
  return __builtin_convertvector((integers)(x >> 16), floats) * 65536.0F +
         __builtin_convertvector((integers)(x & 0xFFFF), floats);
#endif
}

/* Words sit in the low halves of 64-bit lanes, where the multiplier wants them; the high halves
 * hold leftovers. Even and odd replicates go through apart and are interleaved at the end. */
NF_INLINE void philox(const wide *keys, const wide subsequence[2], uint64_t quad, words out[4]) {
  wide state[2][4];
  NF_UNROLL for (int half = 0; half < 2; half++) {
    state[half][0] = (wide){0} + quad;
    state[half][1] = (wide){0} + (quad >> 32);
    state[half][2] = subsequence[half];
    state[half][3] = subsequence[half] >> 32;
  }
  NF_UNROLL for (int round = 0; round < NF_PHILOX_ROUNDS; round++) {
    NF_UNROLL for (int half = 0; half < 2; half++) {
      wide *c = state[half];
      wide low = multiply(c[0], NF_PHILOX_MULTIPLIER_0);
      wide high = multiply(c[2], NF_PHILOX_MULTIPLIER_1);
      c[0] = (high >> 32) ^ c[1] ^ keys[2 * round];
      c[1] = high;
      c[2] = (low >> 32) ^ c[3] ^ keys[2 * round + 1];
      c[3] = low;
    }
  }
  NF_UNROLL for (int i = 0; i < 4; i++) {
    out[i] = (words)((state[0][i] & 0xFFFFFFFFU) | state[1][i] << 32);
  }
}

/* Replaces two vectors of words by two of normals. */
NF_INLINE void normal_pair(floats *first, floats *second) {
  words bits = (words)(to_float((words)*first) * 0x1p-32F + 0x1p-33F);
  integers exponent = (integers)(bits - NF_ROOT_HALF_BITS) >> 23;
  floats f = (floats)(bits - ((words)exponent << 23)) - 1.0F;
  floats radius = square_root(__builtin_convertvector(exponent, floats) * NF_MINUS_TWO_LN2 +
                              f * (f * NF_LOG_SERIES(f) - 2.0F));

  words turned = (words)*second + 0x20000000U; /* the quadrant is in its top two bits */
  integers rest = (integers)((words)*second - (turned & 0xC0000000U));
  floats t = __builtin_convertvector(rest, floats) * NF_RADIANS_PER_WORD;
  floats square = t * t;
  words sine = (words)(radius * (t + t * square * NF_SINE_SERIES(square)));
  words cosine = (words)(radius * (1.0F + square * NF_COSINE_SERIES(square)));
  words swap = (sine ^ cosine) & (words)((integers)(turned << 1) >> 31);
  *first = (floats)(sine ^ swap ^ (turned & 0x80000000U));
  *second = (floats)(cosine ^ swap ^ ((turned + 0x40000000U) & 0x80000000U));
}

static void draw_words(const nf_tile *tile, uint64_t first_quad, size_t quads, nf_draw *draws) {
  wide keys[2 * NF_PHILOX_ROUNDS];
  uint64_t seed = tile->problem->seed;
  for (uint64_t round = 0; round < NF_PHILOX_ROUNDS; round++) {
    keys[2 * round] = (wide){0} + (seed + round * NF_PHILOX_KEY_STEP_0);
    keys[2 * round + 1] = (wide){0} + ((seed >> 32) + round * NF_PHILOX_KEY_STEP_1);
  }
  wide even = {0};
  for (int i = 0; i < NF_LANES; i++) even[i] = 2 * (uint64_t)i;
  for (int v = 0; v < NF_VECTORS / 2; v++) {
    wide start = even + (tile->first + (uint64_t)v * 2 * NF_LANES);
    wide subsequence[2] = {start, start + 1};
    for (size_t q = 0; q < quads; q++) {
      words out[4];
      philox(keys, subsequence, first_quad + q, out);
      NF_UNROLL for (size_t i = 0; i < 4; i++)((floats *)draws[4 * q + i].lane)[v] = (floats)out[i];
    }
  }
}

void nf_tile_draw(const nf_tile *tile, nf_weights weights, uint64_t first, size_t count,
                  nf_draw *draws) {
  size_t quads = (count + 3) / 4;
  draw_words(tile, first / 4, quads, draws);
  if (weights == NF_NORMAL) {
    for (size_t i = 0; i < 4 * quads; i += 2) {
      NF_UNROLL for (int v = 0; v < NF_VECTORS / 2; v++) {
        normal_pair((floats *)draws[i].lane + v, (floats *)draws[i + 1].lane + v);
      }
    }
    return;
  }
  for (size_t i = 0; i < 4 * quads; i++) {
    uint32_t word[NF_TILE];
    memcpy(word, draws[i].lane, sizeof word);
    if (weights == NF_RADEMACHER) { /* apart, so that the default is vectorised */
      NF_EACH_LANE(l) draws[i].lane[l] = nf_discrete_draw(NF_RADEMACHER, word[l]);
    } else {
      for (int l = 0; l < NF_TILE; l++) draws[i].lane[l] = nf_discrete_draw(weights, word[l]);
    }
  }
}
