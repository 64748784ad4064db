#include "inference/robust/comparison.h"

#include <math.h>

#include "numerics/distributions.h"

bool nf_compare_forecasts(const nf_game_view *view, const nf_forecast *one,
                          const nf_forecast *other, nf_test *test) {
  const nf_panel *panel = view->game->panel;
  size_t d = (size_t)view->game->compiled->decision_count;
  size_t most = panel->round_start[one->end_round] - one->first_row;
  nf_arena scratch = {0};
  uint32_t *rows = NF_NEW(&scratch, uint32_t, most);
  uint32_t *rounds = NF_NEW(&scratch, uint32_t, most);
  double *gaps = NF_NEW(&scratch, double, most);
  size_t count = 0;
  double mean = 0;
  for (size_t round = one->first_round; round < one->end_round && !scratch.failed; round++) {
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      if (!view->game->chooses[row]) continue;
      for (size_t a = 0, at = (row - one->first_row) * d; a < d; a++, at++)
        gaps[count] += pow(one->values[at] - view->game->columns[a][row], 2) -
                       pow(other->values[at] - view->game->columns[a][row], 2);
      rows[count] = (uint32_t)row;
      rounds[count] = (uint32_t)round;
      mean += gaps[count++];
    }
  }
  const double share = 1 / (double)count;
  const double unit = 1;
  mean *= share;
  for (size_t k = 0; k < count; k++) gaps[k] -= mean;
  nf_panel_structure structure;
  nf_dependence dependence;
  nf_variance variance;
  bool ok = nf_panel_structure_find(view, one->end_round, &scratch, &structure) &&
            nf_dependence_of(&structure, rows, rounds, count, &scratch, &dependence) &&
            nf_variance_find(
                &(nf_scores){count, 1, 1, nf_as_is(&share, 0), nf_as_is(&unit, 0), .noise = gaps},
                &dependence, &scratch, &variance);
  nf_precision precision = ok ? nf_precision_of(&variance, &unit) : (nf_precision){NAN, NAN};
  double t = mean / sqrt(precision.variance);
  *test = (nf_test){"(all)", "Diebold-Mariano", other->name,
                    t,       precision.degrees, nf_f_tail(t * t, 1, precision.degrees)};
  nf_arena_free(&scratch);
  return ok;
}
