/* From Philox words to the bootstrap's draws.
 *
 * Draw i of replicate j comes from word i of cuRAND's subsequence j. Normals follow
 * curand_normal4, but with our own logarithm and sine: binary32 additions and products, never
 * fused, which round alike on every processor and GPU. libm's and the GPU's own differ in the last
 * bits, and the hc4 weights would magnify that. */
#ifndef NF_KERNELS_DRAWS_H
#define NF_KERNELS_DRAWS_H

#include <string.h>

#include "kernels/common/shared.h"

/* Least-squares fits at Chebyshev nodes; tests/test_draws.c measures the result against libm.
 * −2 ln(1 + f) = f·(−2 + f·LOG(f)) for f in [√½ − 1, √2 − 1].
 * sin t = t + t³·SINE(t²) and cos t = 1 + t²·COSINE(t²) for |t| ≤ π/4. */
#define NF_LOG_TERMS                                                                     \
  {                                                                                      \
    0.999999723F, -0.666679199F, 0.50004268F, -0.39924122F, 0.331259941F, -0.298212768F, \
        0.287055115F, -0.176161489F                                                      \
  }
#define NF_SINE_TERMS \
  { -0.166666547F, 0.00833216576F, -0.000195159528F }
#define NF_COSINE_TERMS \
  { -0.499998924F, 0.0416561825F, -0.00135966043F }
#define NF_MINUS_TWO_LN2 (-1.38629436F)
#define NF_ROOT_HALF_BITS 0x3F3504F3U
#define NF_RADIANS_PER_WORD 0x1.921fb6p-30F

/* Mammen's weights: (1 − √5)/2 with probability (5 + √5)/10, else (1 + √5)/2. */
#define NF_MAMMEN_SPLIT 3107867531U
#define NF_MAMMEN_LOW (-0.618033989F)
#define NF_MAMMEN_HIGH 1.61803399F

/* Rows are padded to whole Philox blocks, so that a component without noise can be skipped. */
NF_SHARED uint64_t nf_row_draw(uint64_t first_draw, size_t observations, int component) {
  return first_draw + (uint64_t)component * ((observations + 3) / 4 * 4);
}

NF_SHARED float nf_series(const float *terms, int count, float x) {
  float sum = terms[count - 1];
  for (int i = count - 2; i >= 0; i--) sum = sum * x + terms[i];
  return sum;
}

/* Box-Muller: r sin θ, then r cos θ. */
NF_SHARED void nf_normal_pair(uint32_t radial, uint32_t angular, float *pair) {
  const float log_terms[8] = NF_LOG_TERMS;
  const float sine_terms[3] = NF_SINE_TERMS;
  const float cosine_terms[3] = NF_COSINE_TERMS;
  float uniform = (float)radial * 0x1p-32F + 0x1p-33F;
  uint32_t bits = 0;
  memcpy(&bits, &uniform, sizeof bits);
  int32_t exponent = (int32_t)(bits - NF_ROOT_HALF_BITS) >> 23;
  bits -= (uint32_t)exponent << 23;
  float f = 0;
  memcpy(&f, &bits, sizeof f);
  f -= 1.0F;
  float radius =
      sqrtf((float)exponent * NF_MINUS_TWO_LN2 + f * (f * nf_series(log_terms, 8, f) - 2.0F));

  uint32_t quadrant = (angular + 0x20000000U) >> 30;
  float t = (float)(int32_t)(angular - (quadrant << 30)) * NF_RADIANS_PER_WORD;
  float square = t * t;
  float sine = radius * (t + t * square * nf_series(sine_terms, 3, square));
  float cosine = radius * (1.0F + square * nf_series(cosine_terms, 3, square));
  float first = quadrant & 1 ? cosine : sine;
  float second = quadrant & 1 ? sine : cosine;
  pair[0] = quadrant & 2 ? -first : first;
  pair[1] = (quadrant + 1) & 2 ? -second : second;
}

NF_SHARED float nf_discrete_draw(nf_weights weights, uint32_t word) {
  if (weights == NF_MAMMEN) return word < NF_MAMMEN_SPLIT ? NF_MAMMEN_LOW : NF_MAMMEN_HIGH;
  float size = 1.0F;
  if (weights == NF_WEBB) { /* √½, 1 or √(3/2), by thirds of the low 31 bits */
    uint32_t third = (uint32_t)((uint64_t)(word & 0x7FFFFFFFU) * 3 >> 31);
    size = third == 0 ? 0.707106781F : third == 1 ? 1.0F : 1.22474487F;
  }
  return word >> 31 ? -size : size;
}

NF_SHARED void nf_draws_from_words(nf_weights weights, const uint32_t *words /* [4] */,
                                   float *draws /* [4] */) {
  if (weights == NF_NORMAL) {
    nf_normal_pair(words[0], words[1], draws);
    nf_normal_pair(words[2], words[3], draws + 2);
  } else {
    for (int i = 0; i < 4; i++) draws[i] = nf_discrete_draw(weights, words[i]);
  }
}

#endif
