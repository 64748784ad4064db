#include "inference/robust/noise_tests.h"

#include <math.h>

#include "formula/sums.h"
#include "inference/robust/moment_tests.h"
#include "numerics/distributions.h"

/* A variance with fewer degrees of freedom leaves these tests no power, and rows stand in. */
enum { FEWEST_DEGREES = 8 };

/* The kernel through which players first see each other's decisions, or -1. */
static int strategic_kernel(const nf_compiled_model *compiled) {
  for (const nf_node *node = compiled->graph.nodes;
       node < compiled->graph.nodes + compiled->graph.count; node++) {
    if ((node->operation == NF_SUM || node->operation == NF_PAIRS) && node->moving)
      return node->index;
  }
  return -1;
}

/* products[row] += u_i Σ u_j over the others whom it meets. Returns the variance of their sum, were
 * all u independent. */
static double multiply_by_others(const nf_game_view *view, int kernel, const double *standard,
                                 nf_arena *scratch, double *products) {
  size_t d = (size_t)view->game->compiled->decision_count;
  nf_frame frame;
  double *terms = nf_frame_create(view->game, true, scratch, &frame)
                      ? NF_MATRIX(scratch, 4, frame.capacity)
                      : NULL;
  double variance = 0;
  for (size_t round = 0; terms && round < view->rounds;) {
    double *sums = terms + 2 * frame.capacity;
    round = nf_frame_open_many(view->game, round, view->rounds, NULL, &frame);
    for (size_t a = 0; a < d; a++) {
      double *squares = terms + frame.capacity;
      for (size_t i = 0; i < frame.rows; i++)
        squares[i] = pow(terms[i] = standard[(frame.first_row + i) * d + a], 2);
      nf_sum_rows(&frame, kernel, terms, sums);
      nf_sum_rows(&frame, kernel + (nf_has_links(kernel) ? NF_LINK : 0), squares,
                  sums + frame.capacity);
      for (size_t i = 0; i < frame.rows; i++) {
        products[frame.first_row + i] +=
            terms[i] * (sums[i] - (nf_has_links(kernel) ? 0 : terms[i]));
        variance +=
            2 * squares[i] * (sums[frame.capacity + i] - (nf_has_links(kernel) ? 0 : squares[i]));
      }
    }
  }
  return variance;
}

static bool test_rows(const nf_game_view *view, const nf_panel_structure *structure,
                      const nf_noise_moments *moments, nf_arena *scratch, nf_test *tests) {
  size_t most = nf_training_rows(view);
  uint32_t *rows = NF_NEW(scratch, uint32_t, most);
  uint32_t *rounds = NF_NEW(scratch, uint32_t, most);
  double *cuts = NF_MATRIX(scratch, most, NF_NOISE_CUTS);
  double *products = NF_NEW(scratch, double, most);
  double *ones = NF_NEW(scratch, double, most);
  if (scratch->failed) return false;
  int kernel = view->game->panel->largest_round > 1 ? strategic_kernel(view->game->compiled) : -1;
  double plain =
      kernel < 0 ? 0 : multiply_by_others(view, kernel, moments->standard, scratch, products);
  size_t n = 0;
  for (uint32_t round = 0; round < view->rounds; round++) {
    for (size_t row = view->game->panel->round_start[round];
         row < view->game->panel->round_start[round + 1]; row++) {
      if (nf_max_abs(moments->cuts + row * NF_NOISE_CUTS, NF_NOISE_CUTS) == 0) continue;
      nf_copy(cuts + n * NF_NOISE_CUTS, moments->cuts + row * NF_NOISE_CUTS, NF_NOISE_CUTS);
      products[n] = products[row];
      rows[n] = (uint32_t)row;
      ones[n] = 1;
      rounds[n++] = round;
    }
  }
  nf_dependence dependence;
  if (!nf_dependence_of(structure, rows, rounds, n, scratch, &dependence)) return false;
  if (n <= 2 * NF_NOISE_CUTS || isnan(plain)) return true;
  if (dependence.ways == 0 || dependence.way[0].degrees < FEWEST_DEGREES)
    dependence.way[0] = (nf_split){.kind = NF_BY_ROW, n, n - 1, nf_singletons(n, scratch), rows};
  dependence.ways = 1;
  nf_moments m = {n,    1,    NF_NOISE_CUTS, 0, cuts,        cuts,  NULL,
                  NULL, NULL, ones,          1, &dependence, {NULL}};
  if (scratch->failed || !nf_hansen_j(&m, scratch, &tests[NF_NORMALITY])) return false;
  double sum = nf_dot(products, ones, (int)n);
  nf_add_scaled(products, -sum / (double)n, ones, (int)n);
  nf_variance variance;
  if (!nf_variance_find(&(nf_scores){n, 1, 1, nf_as_is(products, 1), {0}, .noise = ones},
                        &dependence, scratch, &variance))
    return false;
  nf_precision precision = nf_precision_of(&variance, ones);
  double t = plain > 0 ? sum / sqrt(fmax(precision.variance, plain)) : NAN;
  double tail = nf_f_tail(t * t, 1, precision.degrees) / 2;
  tests[NF_INDEPENDENCE] = (nf_test){.statistic = t, precision.degrees, t > 0 ? tail : 1 - tail};
  return true;
}

bool nf_test_noise(const nf_game_view *view, const nf_panel_structure *structure,
                   const nf_noise_moments *moments, nf_test tests[NF_NOISE_TESTS]) {
  nf_arena scratch = {0};
  tests[NF_NORMALITY] = tests[NF_INDEPENDENCE] = (nf_test){.p_value = NAN};
  bool ok = test_rows(view, structure, moments, &scratch, tests);
  tests[NF_NORMALITY].name = "normal noise";
  tests[NF_INDEPENDENCE].name = "noise independent within rounds";
  nf_arena_free(&scratch);
  return ok;
}
