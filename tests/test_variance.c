/* Each variance against a small dense calculation. */
#include <math.h>

#include "inference/robust/variance.h"
#include "tests/support/support.h"

enum { ROWS = 60 };

/* Least squares of y on x, through 0. */
typedef struct {
  double x[ROWS], y[ROWS], instruments[ROWS], noise[ROWS];
  uint32_t parts[3][ROWS], labels[ROWS];
} sample;

static double slope_without(const sample *s, const uint32_t *part, uint32_t left_out) {
  double sums[2] = {0};
  for (size_t k = 0; k < ROWS; k++) {
    if (!part || part[k] != left_out) nf_add_scaled(sums, s->x[k], (double[]){s->y[k], s->x[k]}, 2);
  }
  return sums[0] / sums[1];
}

static const sample *draw(void) {
  sample *s = NF_NEW(test_arena(), sample, 1);
  for (uint32_t k = 0; k < ROWS; k++) {
    s->x[k] = 1 + normal();
    s->parts[0][k] = k % 10;
    s->parts[1][k] = k / 10;
    s->parts[2][k] = s->labels[k] = k;
    s->y[k] = s->x[k] + normal() + sin(s->parts[1][k]);
  }
  for (size_t k = 0; k < ROWS; k++) {
    s->instruments[k] = s->x[k] / nf_dot(s->x, s->x, ROWS);
    s->noise[k] = s->y[k] - slope_without(s, NULL, 0) * s->x[k];
  }
  return s;
}

static nf_split split_of(const sample *s, int way, nf_split_kind kind) {
  size_t count = s->parts[way][ROWS - 1] + 1;
  return (nf_split){
      .kind = kind, count, count - 1, (uint32_t *)s->parts[way], (uint32_t *)s->labels};
}

static double jackknife(const sample *s, int way) {
  uint32_t count = s->parts[way][ROWS - 1] + 1;
  double sum = 0;
  for (uint32_t g = 0; g < count; g++)
    sum += pow(slope_without(s, s->parts[way], g) - slope_without(s, NULL, 0), 2);
  return sum * (count - 1) / count;
}

static nf_precision found(const sample *s, nf_dependence dependence) {
  nf_scores scores = {
      ROWS, 1, 1, nf_as_is(s->instruments, 1), nf_as_is(s->x, 1), .noise = s->noise};
  nf_variance variance;
  ck_assert(nf_variance_find(&scores, &dependence, test_arena(), &variance));
  return nf_precision_of(&variance, &(double){1});
}

LOOP_TEST(the_jackknife_is_refitting_without_each_part, 3) {
  const sample *s = draw();
  nf_precision precision = found(s, (nf_dependence){1, .way = {split_of(s, _i, NF_BY_CLUSTER)}});
  ASSERT_NEAR(precision.variance, jackknife(s, _i), 1e-14);
  ASSERT_NEAR(precision.degrees, s->parts[_i][ROWS - 1], 0);
}

/* Parts of one row, of fewer rows than columns, and of more; and with a column for the first alone.
 */
LOOP_TEST(instruments_with_their_part_left_out_give_the_same_jackknife, 6) {
  enum { SIZE = 8 };
  const sample *s = draw();
  nf_split split = split_of(s, _i % 3, NF_BY_CLUSTER);
  double columns[SIZE][ROWS];
  double z[ROWS][SIZE];
  for (size_t j = 0; j < SIZE; j++) {
    for (size_t k = 0; k < ROWS; k++)
      columns[j][k] = _i >= 3 && j == 0 && split.part[k] > 0 ? 0 : normal();
    ck_assert(nf_extend_basis(columns[0], j, ROWS, 1e-6));
  }
  nf_transpose(columns[0], SIZE, ROWS, z[0], SIZE);
  nf_scores plain = {ROWS, 1, SIZE, nf_as_is(z[0], SIZE), nf_as_is(z[0], SIZE), .noise = s->noise};
  const double *left_out = nf_leave_out_instruments(&plain, &split, test_arena());
  nf_scores prepared = {ROWS, 1, SIZE, nf_as_is(left_out, SIZE), {0}, .noise = s->noise};
  nf_dependence dependence = {1, .way = {split}};
  nf_variance variances[2];
  ck_assert(nf_variance_find(&plain, &dependence, test_arena(), &variances[0]) &&
            nf_variance_find(&prepared, &dependence, test_arena(), &variances[1]));
  ck_assert((variances[0].unit_leverage[0] != NULL) == (_i >= 3));
  for (size_t i = 0; i < (size_t)SIZE * SIZE; i++)
    ASSERT_NEAR(variances[1].matrix[0][i], variances[0].matrix[0][i], 1e-9);
}

TEST(two_ways_add_what_the_second_has_beyond_their_overlap) {
  const sample *s = draw();
  nf_dependence both = {
      2, {split_of(s, 0, NF_BY_PLAYER), split_of(s, 1, NF_BY_PERIOD)}, split_of(s, 2, NF_BY_ROW)};
  ck_assert(jackknife(s, 1) > jackknife(s, 2));
  ASSERT_NEAR(found(s, both).variance, jackknife(s, 0) + jackknife(s, 1) - jackknife(s, 2), 1e-14);
}

LOOP_TEST(the_hac_variance_is_the_mean_square_of_the_slowest_cosines, 2) {
  const sample *s = draw();
  nf_split series = split_of(s, 2, NF_AS_SERIES);
  series.degrees = _i ? 45 : 6;
  double sum = 0;
  for (size_t j = 1; j <= series.degrees; j++) {
    double term = 0;
    for (size_t t = 0; t < ROWS; t++)
      term += cos(M_PI * (double)j * ((double)t + 0.5) / ROWS) * s->instruments[t] * s->noise[t];
    sum += 2 * term * term / (double)series.degrees;
  }
  ASSERT_NEAR(found(s, (nf_dependence){1, .way = {series}}).variance, sum, 1e-14);
}
