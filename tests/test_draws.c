/* The random stream against cuRAND's known answers, and the weights against their moments. */
#include "kernels/common/philox.h"
#include "tests/support/support.h"

static const struct {
  uint64_t seed, subsequence, offset;
  uint32_t words[4];
  double normals[4];
} known[] = {
    {0,
     0,
     0,
     {0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8},
     {-0.924662411, 0.991137743, -0.482068747, -0.617608845}},
    {42,
     0,
     0,
     {0x9ceaf053, 0x77f5493b, 0x12bf50ad, 0x5742b3d7},
     {0.194018871, -0.97018981, 1.92392659, -1.23562121}},
    {42,
     7,
     5,
     {0x600f6196, 0x8fcdf8f1, 0x2c8ed839, 0x24ecfc6e},
     {-0.529602051, -1.29612076, 1.4720813, 1.15314734}},
    {0x0123456789abcdef,
     (1ULL << 32) + 1,
     1ULL << 34,
     {0xe446beee, 0x188115bf, 0xf5dc3e21, 0xa9caa4f3},
     {0.270908445, 0.394777864, -0.24310331, -0.147405967}},
};

LOOP_TEST(words_and_normals_are_curands, COUNT(known)) {
  uint32_t words[8];
  for (uint64_t i = 0; i < 2; i++)
    nf_philox(known[_i].seed, known[_i].subsequence, known[_i].offset / 4 + i, words + 4 * i);
  const uint32_t *from = words + known[_i].offset % 4;
  float normals[4];
  nf_draws_from_words(NF_NORMAL, from, normals);
  for (int i = 0; i < 4; i++) {
    ck_assert_uint_eq(from[i], known[_i].words[i]);
    ASSERT_NEAR(normals[i], known[_i].normals[i], 1e-6);
  }
}

TEST(normals_are_libms_to_a_few_binary32_roundings) {
  static const uint32_t edges[] = {0,          1,          0x1FFFFFFF, 0x20000000,
                                   0x7FFFFFFF, 0x80000000, 0xE0000000, 0xFFFFFFFF};
  for (uint32_t i = 0; i < 300000; i++) {
    uint32_t words[4];
    nf_philox(3, 0, i, words);
    uint32_t radial = i < 64 ? edges[i / 8] : words[0] >> words[2] % 32;
    uint32_t angular = i < 64 ? edges[i % 8] : words[1];
    float pair[2];
    nf_normal_pair(radial, angular, pair);
    double radius = sqrt(-2 * log((double)((float)radial * 0x1p-32F + 0x1p-33F)));
    double angle = (angular + 0.5) * 0x1p-31 * M_PI;
    ASSERT_NEAR(pair[0], radius * sin(angle), 3e-7 * radius);
    ASSERT_NEAR(pair[1], radius * cos(angle), 3e-7 * radius);
  }
}

LOOP_TEST(weights_have_their_first_four_moments, 4) {
  enum { DRAWS = 1000000 };
  static const double expected[4][4] = {[NF_RADEMACHER] = {0, 1, 0, 1},
                                        [NF_WEBB] = {0, 1, 0, 7.0 / 6},
                                        [NF_MAMMEN] = {0, 1, 1, 2},
                                        [NF_NORMAL] = {0, 1, 0, 3}};
  double *draws = NF_NEW(test_arena(), double, DRAWS);
  nf_draw_run(11, 2, (nf_weights)_i, 0, DRAWS, draws);
  for (int power = 1; power <= 4; power++) {
    double sum = 0;
    for (int i = 0; i < DRAWS; i++) sum += pow(draws[i], power);
    ASSERT_NEAR(sum / DRAWS, expected[_i][power - 1], 0.002 * power * power);
  }
}
