/* Philox4x32-10 with cuRAND's layout of key and counter. */
#ifndef NF_KERNELS_PHILOX_H
#define NF_KERNELS_PHILOX_H

#include "kernels/common/draws.h"

#define NF_PHILOX_MULTIPLIER_0 0xD2511F53U
#define NF_PHILOX_MULTIPLIER_1 0xCD9E8D57U
#define NF_PHILOX_KEY_STEP_0 0x9E3779B9U
#define NF_PHILOX_KEY_STEP_1 0xBB67AE85U
enum { NF_PHILOX_ROUNDS = 10 };

/* What curand4 gives after curand_init(seed, subsequence, 4 × quad). */
static inline void nf_philox(uint64_t seed, uint64_t subsequence, uint64_t counter,
                             uint32_t words[4]) {
  uint32_t key0 = (uint32_t)seed;
  uint32_t key1 = (uint32_t)(seed >> 32);
  words[0] = (uint32_t)counter;
  words[1] = (uint32_t)(counter >> 32);
  words[2] = (uint32_t)subsequence;
  words[3] = (uint32_t)(subsequence >> 32);
  for (int round = 0; round < NF_PHILOX_ROUNDS; round++) {
    uint64_t low = (uint64_t)NF_PHILOX_MULTIPLIER_0 * words[0];
    uint64_t high = (uint64_t)NF_PHILOX_MULTIPLIER_1 * words[2];
    words[0] = (uint32_t)(high >> 32) ^ words[1] ^ key0;
    words[1] = (uint32_t)high;
    words[2] = (uint32_t)(low >> 32) ^ words[3] ^ key1;
    words[3] = (uint32_t)low;
    key0 += NF_PHILOX_KEY_STEP_0;
    key1 += NF_PHILOX_KEY_STEP_1;
  }
}

/* Draws first..first+count−1 of a subsequence; `first` is a multiple of 4. */
static inline void nf_draw_run(uint64_t seed, uint64_t subsequence, nf_weights weights,
                               uint64_t first, size_t count, double *draws) {
  for (size_t at = 0; at < count; at += 4) {
    uint32_t words[4];
    float four[4];
    nf_philox(seed, subsequence, (first + at) / 4, words);
    nf_draws_from_words(weights, words, four);
    for (size_t i = 0; i < 4 && at + i < count; i++) draws[at + i] = four[i];
  }
}

#endif
