#include "scenario/outcomes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/confidence.h"
#include "base/limits.h"
#include "base/wide.h"
#include "kernels/common/shared.h"
#include "numerics/distributions.h"
#include "numerics/quantile.h"

enum { CELLS_TOGETHER = 8 };

typedef struct {
  const nf_what_if *w;
  const nf_outcomes *outcomes;
  const nf_means *means;
  size_t draws, d, first_cell, cells; /* the last two of the page */
  double
      *page; /* [cells / CELLS_TOGETHER][replicates][CELLS_TOGETHER]; NaN without an equilibrium */
  double *columns;   /* [threads][2][draws] */
  size_t first, end; /* the page's rounds */
  double *probed;    /* [probes][rows][decisions] */
} accumulator;

static void tally(void *context, size_t draw, size_t sample, const nf_outcome *sides, int worker) {
  const accumulator *c = context;
  nf_means_add(c->means, draw, sample, sides, c->first, c->end, worker);
}

static void keep(void *context, size_t draw, const nf_outcome *sides, int worker) {
  (void)worker;
  const accumulator *c = context;
  const nf_outcomes *l = c->outcomes;
  size_t all = c->w->panel.rows;
  size_t first_row = c->first_cell / c->d;
  size_t utilities = (size_t)c->w->base.compiled.measure_count * all + first_row;
  const double *values = sides[NF_AFTER].decisions + c->first_cell;
  bool is_probe = draw >= c->w->draws;
  if (draw == 0) memcpy(l->values + c->first_cell, values, c->cells * sizeof(double));
  for (size_t side = 0; draw == 0 && side < NF_SIDES; side++) {
    memcpy(l->status[side] + first_row, sides[side].status + first_row, c->cells / c->d);
    memcpy(l->utility[side] + first_row, sides[side].measures + utilities,
           c->cells / c->d * sizeof(double));
  }
  if (is_probe)
    memcpy(c->probed + (draw - c->w->draws) * all * c->d + c->first_cell, values,
           c->cells * sizeof(double));
  if (draw == 0 || is_probe) return;
  double *to = c->page + (draw - 1) * CELLS_TOGETHER;
  size_t i = 0;
  for (; i + CELLS_TOGETHER <= c->cells; i += CELLS_TOGETHER)
    memcpy(to + i * (c->draws - 1), values + i, CELLS_TOGETHER * sizeof(double));
  if (i < c->cells) memcpy(to + i * (c->draws - 1), values + i, (c->cells - i) * sizeof(double));
}

/* Replicates that a parameter's limit holds back leave their interval short on that side. It gets
 * the one-sided width that the other side implies. */
static inline void balance(double *values, size_t count, double one_sided,
                           const nf_variable *decision, double *lower, double *upper) {
  double low_enough = (*lower + one_sided * *upper) / (1 + one_sided);
  double high_enough = *lower + *upper - low_enough;
  size_t below = 0;
  size_t above = 0;
  for (size_t i = 0; i < count; i++) {
    below += values[i] < low_enough;
    above += values[i] > high_enough;
  }
  if (2 * below < count && 2 * above < count) return; /* the median lies between them */
  double middle = nf_quantile(values, count, 0.5);
  double low = fmax(middle - one_sided * (*upper - middle), decision->min);
  double high = fmin(middle + one_sided * (middle - *lower), decision->max);
  if (low < *lower) *lower = low;
  if (high > *upper) *upper = high;
}

NF_WIDE static bool find_intervals(void *context, size_t item, int worker, nf_error *error) {
  (void)error;
  const accumulator *c = context;
  const nf_outcomes *l = c->outcomes;
  size_t replicates = c->draws - 1;
  double alpha = nf_alpha(c->w->question.confidence);
  double one_sided = nf_tabled_critical(alpha) / nf_tabled_critical(alpha / 2);
  const double *block = c->page + item * CELLS_TOGETHER * replicates;
  double *column = c->columns + (size_t)worker * 2 * c->draws;
  for (size_t i = 0; i < CELLS_TOGETHER && item * CELLS_TOGETHER + i < c->cells; i++) {
    size_t cell = c->first_cell + item * CELLS_TOGETHER + i;
    if (!c->w->changed.game.chooses[cell / c->d]) continue;
    size_t count = replicates;
    for (size_t j = 0; j < replicates; j++) column[j] = block[j * CELLS_TOGETHER + i];
    if (isnan(nf_quick_sum(column, count))) {
      count = 0;
      for (size_t j = 0; j < replicates; j++) {
        if (!isnan(column[j])) column[count++] = column[j];
      }
    }
    nf_tail_quantiles(column, count, alpha / 2, column + c->draws, &l->lower[cell],
                      &l->upper[cell]);
    const nf_variable *limits = &nf_role_of(&c->w->base.game, cell / c->d)->decisions[cell % c->d];
    if (c->w->robust) balance(column, count, one_sided, limits, &l->lower[cell], &l->upper[cell]);
    if (l->lower[cell] < limits->min) l->lower[cell] = limits->min;
    if (l->upper[cell] > limits->max) l->upper[cell] = limits->max;
    /* Replicates are never shrunk, so the interval is widened to hold a forecast that is. */
    if (l->values[cell] < l->lower[cell]) l->lower[cell] = l->values[cell];
    if (l->values[cell] > l->upper[cell]) l->upper[cell] = l->values[cell];
  }
  return true;
}

static void read_probes(const accumulator *c) {
  const nf_outcomes *l = c->outcomes;
  size_t rows = c->w->panel.rows;
  size_t cells = rows * c->d;
  const double *still = c->probed + NF_STILL_PROBE * cells;
  const double *free_step = c->probed + NF_FREE_PROBE * cells;
  const double *other_step = c->probed + NF_OTHER_PROBE * cells;
  const double *unmeasured_step = c->probed + NF_UNMEASURED_PROBE * cells;
  for (size_t a = 0; a < c->d; a++) {
    double squares = 0;
    for (size_t cell = a; cell < cells; cell += c->d)
      squares += fmax(pow(other_step[cell] - still[cell], 2), 0);
    for (size_t cell = a; cell < cells; cell += c->d) {
      uint8_t *status = &l->status[NF_AFTER][cell / c->d];
      double size = fabs(l->values[cell]) + c->w->base.typical_size[a];
      if (*status == NF_OK &&
          nf_moves_freely(free_step[cell] - still[cell], sqrt(squares / (double)rows), size))
        *status = NF_UNIDENTIFIED;
      if (nf_follows_probe(unmeasured_step[cell] - still[cell], size))
        l->lower[cell] = l->upper[cell] = NAN;
    }
  }
}

static bool make_page(accumulator *c, const nf_replicate_runner *runner, nf_arena *arena,
                      nf_error *error) {
  const nf_panel *panel = &c->w->panel;
  size_t draws = c->draws;
  size_t rows = 0;
  for (size_t round = 0, end = 0; round < panel->rounds; round = end) {
    end = nf_replicate_runner_page(runner, round);
    rows = nf_larger(rows, panel->round_start[end] - panel->round_start[round]);
  }
  if (rows * c->d * draws > NF_MAX_REPLICATE_VALUES)
    return nf_reject(error, "%zu rows under %zu replicates are more than the limit of %d values",
                     rows, draws - 1, NF_MAX_REPLICATE_VALUES);
  c->page = NF_MATRIX(arena, rows * c->d + CELLS_TOGETHER, draws - 1);
  c->columns = NF_MATRIX(arena, 2 * (size_t)c->w->question.parallel.threads, draws);
  return nf_arena_ok(arena, error);
}

bool nf_accumulate_outcomes(const nf_what_if *w, nf_run_plan plan, const nf_means *means,
                            nf_arena *arena, nf_outcomes *l, nf_error *error) {
  const nf_panel *panel = &w->panel;
  accumulator c = {w, l, means, plan.draws, .d = (size_t)w->base.compiled.decision_count};
  l->values = NF_MATRIX(arena, panel->rows, c.d);
  l->lower = NF_MATRIX(arena, panel->rows, c.d);
  l->upper = NF_MATRIX(arena, panel->rows, c.d);
  for (size_t side = 0; side < NF_SIDES; side++) {
    l->status[side] = NF_NEW(arena, uint8_t, panel->rows);
    l->utility[side] = NF_NEW(arena, double, panel->rows);
  }
  nf_arena scratch = {0};
  c.probed = NF_MATRIX(&scratch, w->probes * panel->rows, c.d);
  nf_replicate_runner *runner =
      nf_arena_ok(arena, error) ? nf_replicate_runner_create(w, plan, &scratch, error) : NULL;
  bool ok = runner && make_page(&c, runner, &scratch, error);
  for (; ok && c.first < panel->rounds; c.first = c.end) {
    c.end = nf_replicate_runner_page(runner, c.first);
    c.first_cell = panel->round_start[c.first] * c.d;
    c.cells = panel->round_start[c.end] * c.d - c.first_cell;
    ok =
        nf_replicate_runner_run(runner, c.first, c.end, "forecasts",
                                (nf_listener){keep, means ? tally : NULL, &c}, error) &&
        nf_parallel_for(&w->question.parallel, NULL,
                        (c.cells + CELLS_TOGETHER - 1) / CELLS_TOGETHER, find_intervals, &c, error);
  }
  if (ok && plan.probes && w->probes) read_probes(&c);
  nf_arena_free(&scratch);
  return ok;
}
