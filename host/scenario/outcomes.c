#include "scenario/outcomes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/limits.h"
#include "base/wide.h"
#include "kernels/common/shared.h"
#include "numerics/quantile.h"
#include "scenario/replicate_runner.h"

#define TAIL 0.025
#define ONE_SIDED (1.645 / 1.96)
enum { CELLS_TOGETHER = 8 };

typedef struct {
  const nf_what_if *w;
  const nf_outcomes *outcomes;
  size_t d, first_cell, cells; /* of the page */
  double
      *page; /* [cells / CELLS_TOGETHER][replicates][CELLS_TOGETHER]; NaN without an equilibrium */
  double *columns; /* [threads][2][draws] */
} accumulator;

static void keep_utility(const accumulator *c, const nf_play *play, nf_simulation *simulation) {
  const nf_game *game = simulation->setting.game;
  const nf_frame *frame = &simulation->batch.frame;
  for (size_t round = play->first; round < play->end;) {
    round = nf_simulation_evaluate(simulation, &game->compiled->payoff, play, round);
    for (size_t i = 0, row = frame->first_row; i < frame->rows; i++, row++) {
      c->outcomes->utility[row] = nf_frame_value(frame, nf_role_of(game, row)->utility, i);
      for (size_t a = 0; a < c->d && !nf_has_shock(game->compiled); a++)
        c->outcomes->utility[row] +=
            frame->shocks[i * c->d + a] * *nf_frame_decision(frame, (int)a, i);
    }
  }
}

/* In the sums, a replicate without an equilibrium has the estimate's. */
static void add_to_groups(const accumulator *c, const double *values, double *sums) {
  const bool *chooses = c->w->base.game.chooses;
  const uint32_t *group = c->outcomes->groups->of;
  size_t d = c->d;
  for (size_t a = 0; a < d; a++) {
    for (size_t row = c->first_cell / d, end = row + c->cells / d; row < end; row++) {
      double value = values[row * d + a];
      sums[group[row] * d + a] +=
          chooses[row] * (isnan(value) ? c->outcomes->values[row * d + a] : value);
    }
  }
}

static void keep(void *context, size_t draw, const nf_play *play, nf_simulation *simulation) {
  const accumulator *c = context;
  const nf_outcomes *l = c->outcomes;
  size_t rows = c->cells / c->d;
  const uint8_t *status = simulation->status + c->first_cell / c->d;
  double *values = simulation->values + c->first_cell;
  if (draw == 0) {
    memcpy(l->values + c->first_cell, values, c->cells * sizeof(double));
    memcpy(l->status + c->first_cell / c->d, status, rows);
    if (l->groups) keep_utility(c, play, simulation);
    return;
  }
  bool failed = memchr(status, NF_NOT_CONVERGED, rows) || memchr(status, NF_NOT_MAXIMUM, rows);
  for (size_t i = 0; failed && i < c->cells; i++) {
    if (status[i / c->d] == NF_NOT_CONVERGED || status[i / c->d] == NF_NOT_MAXIMUM) values[i] = NAN;
  }
  if (l->groups && draw < NF_PAIRED_DRAWS)
    add_to_groups(c, simulation->values, l->sums + draw * l->groups->count * c->d);
  if (!c->page) return;
  double *to = c->page + (draw - 1) * CELLS_TOGETHER;
  size_t i = 0;
  for (; i + CELLS_TOGETHER <= c->cells; i += CELLS_TOGETHER)
    memcpy(to + i * (l->draws - 1), values + i, CELLS_TOGETHER * sizeof(double));
  if (i < c->cells) memcpy(to + i * (l->draws - 1), values + i, (c->cells - i) * sizeof(double));
}

/* Replicates that a parameter's limit holds back leave their interval short on that side. It gets
 * the one-sided width that the other side implies. */
static inline void balance(double *values, size_t count, const nf_variable *decision, double *lower,
                           double *upper) {
  double low_enough = (*lower + ONE_SIDED * *upper) / (1 + ONE_SIDED);
  double high_enough = *lower + *upper - low_enough;
  size_t below = 0;
  size_t above = 0;
  for (size_t i = 0; i < count; i++) {
    below += values[i] < low_enough;
    above += values[i] > high_enough;
  }
  if (2 * below < count && 2 * above < count) return; /* the median lies between them */
  double middle = nf_quantile(values, count, 0.5);
  double low = fmax(middle - ONE_SIDED * (*upper - middle), decision->min);
  double high = fmin(middle + ONE_SIDED * (middle - *lower), decision->max);
  if (low < *lower) *lower = low;
  if (high > *upper) *upper = high;
}

NF_WIDE static bool find_intervals(void *context, size_t item, int worker, nf_error *error) {
  (void)error;
  const accumulator *c = context;
  const nf_outcomes *l = c->outcomes;
  size_t replicates = l->draws - 1;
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
    nf_tail_quantiles(column, count, TAIL, column + l->draws, &l->lower[cell], &l->upper[cell]);
    if (c->w->robust)
      balance(column, count, &nf_role_of(&c->w->base.game, cell / c->d)->decisions[cell % c->d],
              &l->lower[cell], &l->upper[cell]);
    /* Replicates are never shrunk, so the interval is widened to hold a forecast that is. */
    if (l->values[cell] < l->lower[cell]) l->lower[cell] = l->values[cell];
    if (l->values[cell] > l->upper[cell]) l->upper[cell] = l->values[cell];
  }
  return true;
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
  l->utility = NF_NEW(arena, double, l->groups ? panel->rows : 0);
  l->sums = NF_MATRIX(arena, l->groups ? l->groups->count * c.d : 0,
                      nf_smaller(l->draws, NF_PAIRED_DRAWS));
  nf_arena scratch = {0};
  nf_replicate_runner runner;
  bool ok = nf_arena_ok(arena, error) &&
            nf_replicate_runner_create(w, scenario, l->draws, &scratch, &runner, error) &&
            (!l->with_intervals || make_page(&c, &runner, &scratch, error));
  for (size_t round = 0, end = 0; ok && round < panel->rounds; round = end) {
    end = nf_replicate_runner_page(&runner, round);
    c.first_cell = panel->round_start[round] * c.d;
    c.cells = panel->round_start[end] * c.d - c.first_cell;
    ok = nf_replicate_runner_run(&runner, round, end, l->draws, "forecasts", keep, &c, error) &&
         (!c.page || nf_parallel_for(&w->question.parallel, NULL,
                                     (c.cells + CELLS_TOGETHER - 1) / CELLS_TOGETHER,
                                     find_intervals, &c, error));
  }
  nf_arena_free(&scratch);
  return ok;
}
