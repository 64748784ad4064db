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
#include "scenario/replicate_runner.h"

enum { CELLS_TOGETHER = 8 };

typedef struct {
  const nf_what_if *w;
  const nf_outcomes *outcomes;
  size_t d, first_cell, cells; /* of the page */
  double
      *page; /* [cells / CELLS_TOGETHER][replicates][CELLS_TOGETHER]; NaN without an equilibrium */
  double *columns;   /* [threads][2][draws] */
  size_t first, end; /* the page's rounds */
  nf_outcome estimate;
  nf_extent *extents; /* [figures] */
  double *counts;     /* [threads][1 + groups] */
  size_t *last_round; /* the same */
  double *probed;     /* [probes][rows][decisions] */
} accumulator;

/* In the means, a replicate without an equilibrium has the estimate's. */
static void add_to_means(const accumulator *c, size_t draw, const nf_outcome *outcome, int worker) {
  const nf_outcomes *l = c->outcomes;
  size_t width = 1 + l->groups->count;
  size_t rows = c->w->panel.rows;
  nf_averaging averaging = {&c->w->base.game, l->groups, c->last_round + (size_t)worker * width};
  for (size_t i = 0; i < l->figures; i++) {
    bool is_decision = i < c->d;
    size_t at = is_decision ? i : (i - c->d) * rows;
    nf_add_to_means(&averaging, c->extents[i], c->first, c->end,
                    (is_decision ? outcome->decisions : outcome->measures) + at,
                    (is_decision ? c->estimate.decisions : c->estimate.measures) + at,
                    is_decision ? c->d : 1, l->means + (draw * l->figures + i) * width,
                    draw ? c->counts + (size_t)worker * width : l->counts + i * width);
  }
}

static void keep(void *context, size_t draw, const nf_outcome *outcome, int worker) {
  accumulator *c = context;
  const nf_outcomes *l = c->outcomes;
  size_t all = c->w->panel.rows;
  size_t first_row = c->first_cell / c->d;
  const double *values = outcome->decisions + c->first_cell;
  bool is_probe = draw >= c->w->draws;
  if (draw == 0) {
    c->estimate = *outcome;
    memcpy(l->values + c->first_cell, values, c->cells * sizeof(double));
    memcpy(l->status + first_row, outcome->status + first_row, c->cells / c->d);
    memcpy(l->utility + first_row, outcome->measures + (l->figures - c->d) * all + first_row,
           c->cells / c->d * sizeof(double));
  }
  if (l->groups && (is_probe || draw < l->paired))
    add_to_means(c, is_probe ? l->paired + draw - c->w->draws : draw, outcome, worker);
  if (is_probe)
    memcpy(c->probed + (draw - c->w->draws) * all * c->d + c->first_cell, values,
           c->cells * sizeof(double));
  if (draw == 0 || is_probe) return;
  if (!c->page) return;
  double *to = c->page + (draw - 1) * CELLS_TOGETHER;
  size_t i = 0;
  for (; i + CELLS_TOGETHER <= c->cells; i += CELLS_TOGETHER)
    memcpy(to + i * (l->draws - 1), values + i, CELLS_TOGETHER * sizeof(double));
  if (i < c->cells) memcpy(to + i * (l->draws - 1), values + i, (c->cells - i) * sizeof(double));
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
  size_t replicates = l->draws - 1;
  double alpha = nf_alpha(c->w->question.confidence);
  double one_sided = nf_tabled_critical(alpha) / nf_tabled_critical(alpha / 2);
  const double *block = c->page + item * CELLS_TOGETHER * replicates;
  double *column = c->columns + (size_t)worker * 2 * l->draws;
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
    nf_tail_quantiles(column, count, alpha / 2, column + l->draws, &l->lower[cell],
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

static void mark_unidentified(const accumulator *c) {
  const nf_outcomes *l = c->outcomes;
  size_t rows = c->w->panel.rows;
  for (size_t a = 0; a < c->d; a++) {
    double squares = 0;
    for (size_t cell = a; cell < rows * c->d; cell += c->d)
      squares += fmax(pow(c->probed[rows * c->d + cell] - l->values[cell], 2), 0);
    for (size_t cell = a; cell < rows * c->d; cell += c->d) {
      if (l->status[cell / c->d] == NF_OK &&
          nf_moves_freely(c->probed[cell] - l->values[cell], sqrt(squares / (double)rows),
                          fabs(l->values[cell]) + c->w->base.typical_size[a]))
        l->status[cell / c->d] = NF_UNIDENTIFIED;
    }
  }
}

static bool make_page(accumulator *c, const nf_replicate_runner *runner, nf_arena *arena,
                      nf_error *error) {
  const nf_panel *panel = &c->w->panel;
  size_t draws = c->outcomes->draws;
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

bool nf_accumulate_outcomes(const nf_what_if *w, const nf_scenario *scenario, nf_arena *arena,
                            nf_outcomes *l, nf_error *error) {
  const nf_panel *panel = &w->panel;
  accumulator c = {.w = w, .outcomes = l, .d = (size_t)w->base.compiled.decision_count};
  l->values = NF_MATRIX(arena, panel->rows, c.d);
  l->status = NF_NEW(arena, uint8_t, panel->rows);
  l->lower = NF_MATRIX(arena, l->with_intervals ? panel->rows : 0, c.d);
  l->upper = NF_MATRIX(arena, l->with_intervals ? panel->rows : 0, c.d);
  l->utility = NF_NEW(arena, double, panel->rows);
  l->figures = c.d + (size_t)scenario->compiled.measure_count;
  l->paired = nf_smaller(l->draws, NF_PAIRED_DRAWS);
  size_t width = l->groups ? 1 + l->groups->count : 0;
  size_t threads = (size_t)w->question.parallel.threads;
  l->means = NF_MATRIX(arena, (l->paired + w->probes) * l->figures, width);
  l->counts = NF_MATRIX(arena, l->figures, width);
  nf_arena scratch = {0};
  c.extents = NF_NEW(&scratch, nf_extent, l->figures);
  c.counts = NF_MATRIX(&scratch, threads, width);
  c.last_round = NF_NEW(&scratch, size_t, threads * width);
  c.probed = NF_MATRIX(&scratch, w->probes * panel->rows, c.d);
  for (size_t i = 0; c.extents && i < l->figures; i++)
    c.extents[i] = i < c.d ? NF_OF_ROWS : nf_extent_of_quantity(w, i - c.d, &scratch);
  nf_replicate_runner *runner =
      nf_arena_ok(arena, error)
          ? nf_replicate_runner_create(w, scenario, l->draws, true, &scratch, error)
          : NULL;
  bool ok = runner && (!l->with_intervals || make_page(&c, runner, &scratch, error));
  for (; ok && c.first < panel->rounds; c.first = c.end) {
    c.end = nf_replicate_runner_page(runner, c.first);
    c.first_cell = panel->round_start[c.first] * c.d;
    c.cells = panel->round_start[c.end] * c.d - c.first_cell;
    ok = nf_replicate_runner_run(runner, c.first, c.end, "forecasts", keep, &c, error) &&
         (!c.page || nf_parallel_for(&w->question.parallel, NULL,
                                     (c.cells + CELLS_TOGETHER - 1) / CELLS_TOGETHER,
                                     find_intervals, &c, error));
  }
  for (size_t i = 0; ok && i < (l->paired + w->probes) * l->figures * width; i++)
    l->means[i] /= l->counts[i % (l->figures * width)];
  if (ok && w->probes) mark_unidentified(&c);
  nf_arena_free(&scratch);
  return ok;
}

nf_extent nf_extent_of_quantity(const nf_what_if *w, size_t index, nf_arena *scratch) {
  nf_extent before = nf_extent_of(&w->before->game, w->before->compiled.measures[index], scratch);
  nf_extent after = nf_extent_of(&w->changed.game, w->changed.compiled.measures[index], scratch);
  return before > after ? before : after;
}
