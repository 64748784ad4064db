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

/* The high half of each lane, in its low half. A shuffle leaves the multiplier's port free. */
NF_INLINE wide high_half(wide x) {
#if defined(NF_FORM_AVX512)
  return (wide)_mm512_shuffle_epi32((__m512i)x, _MM_PERM_CDAB);
#elif defined(NF_FORM_AVX2)
  return (wide)_mm256_shuffle_epi32((__m256i)x, 0xB1);
#else
  return x >> 32;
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
NF_INLINE void philox(const wide *keys, const wide subsequence[NF_STRIP], uint64_t counter,
                      nf_draw out[4], int first_vector) {
  wide state[NF_STRIP][4];
  NF_UNROLL for (int s = 0; s < NF_STRIP; s++) {
    state[s][0] = (wide){0} + counter;
    state[s][1] = (wide){0} + (counter >> 32);
    state[s][2] = subsequence[s];
    state[s][3] = subsequence[s] >> 32;
  }
  NF_UNROLL for (int round = 0; round < NF_PHILOX_ROUNDS; round++) {
    NF_UNROLL for (int s = 0; s < NF_STRIP; s++) {
      wide *c = state[s];
      wide low = multiply(c[0], NF_PHILOX_MULTIPLIER_0);
      wide high = multiply(c[2], NF_PHILOX_MULTIPLIER_1);
      c[0] = high_half(high) ^ c[1] ^ keys[2 * round];
      c[1] = high;
      c[2] = high_half(low) ^ c[3] ^ keys[2 * round + 1];
      c[3] = low;
    }
  }
  NF_UNROLL for (int s = 0; s < NF_STRIP; s += 2) {
    NF_UNROLL for (int i = 0; i < 4; i++) {
      ((floats *)out[i].lane)[first_vector + s / 2] =
          (floats)((state[s][i] & 0xFFFFFFFFU) | state[s + 1][i] << 32);
    }
  }
}

/* Each step is written for WOVEN independent chains, which alone would wait on their latency. */
enum { WOVEN = 4 };
#define EACH_CHAIN NF_UNROLL for (int c = 0; c < WOVEN; c++)

NF_INLINE void series(const float *terms, int count, const floats *x, floats *sum) {
  EACH_CHAIN sum[c] = x[c] * terms[count - 1] + terms[count - 2];
  NF_UNROLL for (int i = count - 3; i >= 0; i--) {
    EACH_CHAIN sum[c] *= x[c];
    EACH_CHAIN sum[c] += terms[i];
  }
}

/* Replaces vectors of words by Box-Muller's radii. */
NF_INLINE void radii(floats *const at[WOVEN]) {
  static const float terms[] = NF_LOG_TERMS;
  floats f[WOVEN], power[WOVEN], sum[WOVEN];
  EACH_CHAIN {
    words bits = (words)(to_float((words)*at[c]) * 0x1p-32F + 0x1p-33F);
    integers exponent = (integers)(bits - NF_ROOT_HALF_BITS) >> 23;
    f[c] = (floats)(bits - ((words)exponent << 23)) - 1.0F;
    power[c] = __builtin_convertvector(exponent, floats) * NF_MINUS_TWO_LN2;
  }
  series(terms, sizeof terms / sizeof *terms, f, sum);
  EACH_CHAIN sum[c] = f[c] * sum[c] - 2.0F;
  EACH_CHAIN *at[c] = square_root(power[c] + f[c] * sum[c]);
}

/* Replaces radii, and the words of their angles a draw further on, by normals. */
NF_INLINE void turn(floats *const at[WOVEN]) {
  static const float sine_terms[] = NF_SINE_TERMS;
  static const float cosine_terms[] = NF_COSINE_TERMS;
  words turned[WOVEN]; /* the quadrant is in its top two bits */
  floats t[WOVEN], square[WOVEN], odd[WOVEN], even[WOVEN];
  EACH_CHAIN {
    words angle = (words)at[c][NF_VECTORS / 2];
    turned[c] = angle + 0x20000000U;
    t[c] = __builtin_convertvector((integers)(angle - (turned[c] & 0xC0000000U)), floats) *
           NF_RADIANS_PER_WORD;
    square[c] = t[c] * t[c];
  }
  series(sine_terms, sizeof sine_terms / sizeof *sine_terms, square, odd);
  series(cosine_terms, sizeof cosine_terms / sizeof *cosine_terms, square, even);
  EACH_CHAIN {
    words sine = (words)(*at[c] * (t[c] + t[c] * square[c] * odd[c]));
    words cosine = (words)(*at[c] * (1.0F + square[c] * even[c]));
    words swap = (sine ^ cosine) & (words)((integers)(turned[c] << 1) >> 31);
    *at[c] = (floats)(sine ^ swap ^ (turned[c] & 0x80000000U));
    at[c][NF_VECTORS / 2] = (floats)(cosine ^ swap ^ ((turned[c] + 0x40000000U) & 0x80000000U));
  }
}

NF_INLINE void over_pairs(void (*step)(floats *const *), nf_draw *draws, size_t counters) {
  for (nf_draw *counter = draws; counter < draws + 4 * counters; counter += 4) {
    for (int v = 0; v < NF_VECTORS / 2; v += 2) {
      floats *first = (floats *)counter[0].lane + v;
      floats *third = (floats *)counter[2].lane + v;
      step((floats *const[WOVEN]){first, first + 1, third, third + 1});
    }
  }
}

static void draw_words(const nf_tile *tile, uint64_t first_counter, size_t counters,
                       nf_draw *draws) {
  wide keys[2 * NF_PHILOX_ROUNDS];
  uint64_t seed = tile->problem->seed;
  for (uint64_t round = 0; round < NF_PHILOX_ROUNDS; round++) {
    keys[2 * round] = (wide){0} + (seed + round * NF_PHILOX_KEY_STEP_0);
    keys[2 * round + 1] = (wide){0} + ((seed >> 32) + round * NF_PHILOX_KEY_STEP_1);
  }
  wide even = {0};
  for (int i = 0; i < NF_LANES; i++) even[i] = 2 * (uint64_t)i;
  for (int v = 0; v < NF_VECTORS / 2; v += NF_STRIP / 2) {
    wide subsequence[NF_STRIP];
    NF_UNROLL for (int s = 0; s < NF_STRIP; s++) {
      subsequence[s] = even + (tile->first + (uint64_t)((v + s / 2) * 2 * NF_LANES + s % 2));
    }
    for (size_t q = 0; q < counters; q++)
      philox(keys, subsequence, first_counter + q, draws + 4 * q, v);
  }
}

void nf_tile_draw(const nf_tile *tile, nf_weights weights, uint64_t first, size_t count,
                  nf_draw *draws) {
  size_t counters = (count + 3) / 4;
  draw_words(tile, first / 4, counters, draws);
  if (weights == NF_NORMAL) {
    over_pairs(radii, draws, counters);
    over_pairs(turn, draws, counters);
    return;
  }
  for (size_t i = 0; i < 4 * counters; i++) {
    uint32_t word[NF_TILE];
    memcpy(word, draws[i].lane, sizeof word);
    if (weights == NF_RADEMACHER) { /* apart, so that the default is vectorised */
      NF_EACH_LANE(l) draws[i].lane[l] = nf_discrete_draw(NF_RADEMACHER, word[l]);
    } else {
      for (int l = 0; l < NF_TILE; l++) draws[i].lane[l] = nf_discrete_draw(weights, word[l]);
    }
  }
}
