#include "inference/robust/noise_tests.h"

#include "forecast/spread.h"
#include "inference/robust/moment_tests.h"
#include "inference/robust/shared_shock.h"
#include "kernels/common/small.h"
#include "numerics/distributions.h"

/* Below this p-value the law gains a part. A spread then follows each of the columns and factors
 * whose own is below the next. */
#define WIDENING_LEVEL 0.005
#define SPREAD_LEVEL 0.02
/* In standard deviations: how far a column's value counts toward the spread. */
#define FURTHEST 4.0
/* A variance with fewer degrees of freedom leaves these tests no power, and rows stand in. */
enum { FEWEST_DEGREES = 8, FEWEST_ROWS_A_LEVEL = 8 };
_Static_assert((int)NF_MOST_NOISE_COLUMNS <= (int)NF_MOST_SPREAD_COLUMNS, "a law takes them all");

/* False if it does not vary. */
static bool standardise(const nf_game_view *view, const double *values, size_t stride,
                        double *out) {
  double mean = 0;
  double squares = 0;
  double count = 0;
  for (size_t row = 0; row < nf_training_rows(view); row++) {
    if (!nf_is_fitted(view, row) || !isfinite(values[row])) continue;
    double gap = values[row] - mean;
    mean += gap / ++count;
    squares += gap * (values[row] - mean);
  }
  double inverse = sqrt(count / squares);
  for (size_t row = 0; squares > 0 && row < nf_training_rows(view); row++) {
    double value = (values[row] - mean) * inverse;
    out[row * stride] = isfinite(value) ? fmin(fmax(value, -FURTHEST), FURTHEST) : 0;
  }
  return squares > 0;
}

bool nf_noise_moments_create(const nf_game_view *view, const nf_arrangement *arrangement,
                             nf_arena *arena, nf_noise_moments *m) {
  const nf_game *game = view->game;
  size_t rows = nf_training_rows(view);
  int listed[NF_MOST_NOISE_COLUMNS];
  size_t most = (size_t)nf_list_noise_columns(game->compiled, true, arena, listed);
  double *columns = NF_MATRIX(arena, rows, most);
  size_t count = 0;
  for (size_t c = 0; columns && c < most; c++)
    count += standardise(view, game->columns[listed[c]], most, columns + count);
  for (size_t row = 1; count < most && row < rows; row++)
    nf_copy(columns + row * count, columns + row * most, (int)count);
  size_t pulls = 0;
  for (const nf_columns *about = arrangement->blocks;
       about < arrangement->blocks + arrangement->count; about++) {
    size_t own = 0;
    for (int k = 0; k < about->parameters; k++) own += about->endogenous[k];
    pulls = nf_larger(pulls, nf_smaller(own, NF_MOST_PULLS));
  }
  size_t d = (size_t)game->compiled->decision_count;
  *m = (nf_noise_moments){count,
                          columns,
                          NF_MATRIX(arena, rows, NF_FIRST_SPREAD_MOMENT + count),
                          NF_MATRIX(arena, rows, d),
                          pulls,
                          NF_MATRIX(arena, rows, pulls * (1 + d)),
                          false};
  return !arena->failed;
}

/* The rows that have moments. */
typedef struct {
  const nf_game_view *view;
  const nf_noise_moments *moments;
  size_t count, width;
  uint32_t *rows;
  double *ones;
  nf_dependence dependence;
  double shortfall;
  nf_arena scratch;
} tested;

static bool select_rows(tested *t, const nf_panel_structure *structure) {
  const size_t *start = t->view->game->panel->round_start;
  size_t most = nf_training_rows(t->view);
  uint32_t *rounds = NF_NEW(&t->scratch, uint32_t, most);
  t->rows = NF_NEW(&t->scratch, uint32_t, most);
  t->ones = NF_NEW(&t->scratch, double, most);
  for (uint32_t round = 0; round < t->view->rounds && !t->scratch.failed; round++) {
    for (size_t row = start[round]; row < start[round + 1]; row++) {
      if (nf_max_abs(t->moments->values + row * t->width, t->width) == 0) continue;
      t->rows[t->count] = (uint32_t)row;
      t->ones[t->count] = 1;
      rounds[t->count++] = round;
    }
  }
  nf_dependence *found = &t->dependence;
  if (t->scratch.failed ||
      !nf_dependence_of(structure, t->rows, rounds, t->count, &t->scratch, found))
    return false;
  if (found->ways == 0 ||
      found->way[0].degrees < nf_larger(FEWEST_DEGREES, 2 * t->moments->column_count))
    found->way[0] = (nf_split){
        .kind = NF_BY_ROW, t->count, t->count - 1, nf_singletons(t->count, &t->scratch), t->rows};
  found->ways = 1;
  return !t->scratch.failed;
}

/* Whether some of the moments have the mean 0. Those that repeat others are left out. */
static bool test_moments(tested *t, size_t first, size_t count, nf_test *test) {
  double *columns = NF_MATRIX(&t->scratch, count, t->count);
  double *basis = NULL;
  for (size_t k = 0; columns && k < t->count; k++) {
    for (size_t c = 0; c < count; c++)
      columns[c * t->count + k] = t->moments->values[t->rows[k] * t->width + first + c];
  }
  if (!columns ||
      !nf_orthonormalise(columns, t->count, count, &t->scratch, &basis, &count, &(nf_error){0}))
    return false;
  nf_moments m = {.observations = t->count,
                  .components = 1,
                  .count = count,
                  .z = basis,
                  .scores = basis,
                  .noise = t->ones,
                  .inflation = 1,
                  .dependence = &t->dependence};
  return count == 0 || nf_hansen_j(&m, &t->scratch, test);
}

/* Takes from each row's product what its part in the estimates' errors does to their sum. */
static void allow_for_estimates(tested *t, const nf_arrangement *arrangement, const nf_others *o,
                                double *products) {
  size_t count = t->moments->pull_count;
  size_t d = o->decisions;
  double *slopes = NF_MATRIX(&t->scratch, arrangement->count, count);
  for (size_t k = 0; slopes && k < t->count; k++) {
    size_t row = t->rows[k];
    for (size_t j = 0; j < count; j++)
      slopes[arrangement->block_of[row] * count + j] +=
          2 *
          nf_dot(t->moments->pulls + (row * count + j) * (1 + d) + 1, o->sums + row * d, (int)d);
  }
  for (size_t k = 0; slopes && k < t->count; k++) {
    size_t row = t->rows[k];
    for (size_t j = 0; j < count; j++)
      products[k] -= slopes[arrangement->block_of[row] * count + j] *
                     t->moments->pulls[(row * count + j) * (1 + d)];
  }
}

static bool test_independence(tested *t, const nf_arrangement *arrangement, const nf_others *o,
                              nf_test *test) {
  double *products = NF_NEW(&t->scratch, double, t->count);
  double plain = 0; /* their sum's variance, were all u independent */
  for (size_t k = 0; products && k < t->count; k++) {
    for (size_t at = t->rows[k] * o->decisions, a = 0; a < o->decisions; a++, at++) {
      products[k] += o->standard[at] * o->sums[at];
      plain += 2 * o->standard[at] * o->standard[at] * o->squares[at];
    }
  }
  if (!products || !(plain > 0)) return products;
  double sum = nf_dot(products, t->ones, (int)t->count);
  allow_for_estimates(t, arrangement, o, products);
  nf_add_scaled(products, -nf_dot(products, t->ones, (int)t->count) / (double)t->count, t->ones,
                (int)t->count);
  nf_variance variance;
  if (!nf_variance_find(&(nf_scores){t->count, 1, 1, nf_as_is(products, 1), {0}, .noise = t->ones},
                        &t->dependence, &t->scratch, &variance))
    return false;
  nf_precision precision = nf_precision_of(&variance, t->ones);
  double statistic = sum / sqrt(fmax(precision.variance, plain));
  t->shortfall = (double)o->decisions * (sum * sum / plain - statistic * statistic) / 2;
  double tail = nf_f_tail(statistic * statistic, 1, precision.degrees) / 2;
  *test = (nf_test){.statistic = statistic, precision.degrees, statistic > 0 ? tail : 1 - tail};
  return true;
}

/* An analysis of variance of the scale's scores. Each level is measured by the larger of its own
 * variance and the common one, since the scores are skewed, and vary less where rows are censored.
 */
static nf_test test_levels(tested *t, nf_levels levels) {
  double *sums = NF_MATRIX(&t->scratch, levels.count, 3);
  double squares = 0;
  for (size_t k = 0; sums && k < t->count; k++) {
    double score = t->moments->values[t->rows[k] * t->width + NF_SCALE_MOMENT];
    nf_add_scaled(sums + 3 * levels.of[t->rows[k]], 1, (const double[]){1, score, score * score},
                  3);
    squares += score * score;
  }
  double statistic = 0;
  double present = 0;
  for (const double *own = sums; sums && own < sums + 3 * levels.count; own += 3) {
    if (own[0] == 0) continue;
    statistic += own[1] * own[1] / fmax(own[2], own[0] * squares / (double)t->count);
    present++;
  }
  bool applies = present > 1 && (double)t->count >= FEWEST_ROWS_A_LEVEL * present;
  return (nf_test){.statistic = statistic,
                   present - 1,
                   applies ? nf_f_tail(statistic / (present - 1), present - 1, INFINITY) : NAN};
}

/* The least p-value of the columns' test and each factor's, by Bonferroni's rule. */
static bool test_spread(tested *t, nf_arena *arena, nf_test *test, nf_law_parts *parts) {
  const nf_game *game = t->view->game;
  if (!test_moments(t, NF_FIRST_SPREAD_MOMENT, t->moments->column_count, test)) return false;
  if (test->p_value < SPREAD_LEVEL) {
    parts->column_count = t->moments->column_count;
    parts->columns = t->moments->columns;
  }
  double made = !isnan(test->p_value);
  int columns[NF_MOST_NOISE_COLUMNS];
  int count = nf_list_noise_columns(game->compiled, false, &t->scratch, columns);
  for (int c = -1; c < count && parts->factor_count < NF_MOST_SPREAD_FACTORS; c++) {
    nf_levels levels = {.count = game->panel->players, .of = game->panel->player};
    if (c >= 0 && !nf_levels_of(game->columns[columns[c]], game->panel->rows, &game->panel->texts,
                                arena, &levels))
      return false;
    if (c >= 0 && levels.count == game->panel->players) continue;
    nf_test own = test_levels(t, levels);
    made += !isnan(own.p_value);
    if (own.p_value < SPREAD_LEVEL) parts->factors[parts->factor_count++] = levels.of;
    if (own.p_value < test->p_value || isnan(test->p_value)) *test = own;
  }
  test->p_value = test->p_value * made > 1 ? 1 : test->p_value * made;
  return !t->scratch.failed;
}

bool nf_test_noise(const nf_game_view *view, const nf_arrangement *arrangement,
                   const nf_panel_structure *structure, const nf_noise_moments *moments,
                   nf_arena *arena, nf_test tests[NF_NOISE_TESTS], nf_law_parts *parts,
                   double *shortfall) {
  static const char *const names[NF_NOISE_TESTS] = {
      "normal noise", "noise independent within rounds", "noise of one spread",
      "noise without a bend in its mean"};
  tested t = {view, moments, .width = NF_FIRST_SPREAD_MOMENT + moments->column_count};
  nf_others others;
  for (size_t i = 0; i < NF_NOISE_TESTS; i++) tests[i] = (nf_test){.p_value = NAN};
  nf_law_parts uneven = *parts;
  bool ok = select_rows(&t, structure) &&
            nf_sum_over_others(view, moments->standard, &t.scratch, &others);
  if (ok && t.count > 2 * t.width)
    ok = test_moments(&t, NF_BEND_MOMENT, 1, &tests[NF_STRAIGHT_MEAN]) &&
         (parts->mixture || moments->only_independence ||
          test_moments(&t, 0, NF_NOISE_CUTS, &tests[NF_NORMALITY])) &&
         (parts->group || others.kernel < 0 ||
          test_independence(&t, arrangement, &others, &tests[NF_INDEPENDENCE])) &&
         (nf_is_uneven(parts) || moments->only_independence ||
          test_spread(&t, arena, &tests[NF_EVEN_SPREAD], &uneven));
  for (size_t i = 0; i < NF_NOISE_TESTS; i++) tests[i].name = names[i];

  /* Each fault also trips the others' tests. A mixture can stand in for an uneven spread, and so is
   * tested anew after that. */
  size_t worst = NF_NOISE_TESTS;
  double least = WIDENING_LEVEL;
  for (size_t i = 0; ok && i < NF_STRAIGHT_MEAN; i++) {
    if (tests[i].p_value <= least) least = tests[worst = i].p_value;
  }
  if (worst == NF_EVEN_SPREAD) *parts = uneven;
  if (worst == NF_EVEN_SPREAD || worst == NF_NORMALITY) parts->mixture = worst == NF_NORMALITY;
  if (worst == NF_INDEPENDENCE) ok = nf_add_shared_shock(view, arrangement, &others, arena, parts);
  *shortfall = t.shortfall;
  nf_arena_free(&t.scratch);
  return ok;
}
