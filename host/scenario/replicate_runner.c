#include "scenario/replicate_runner.h"

#include <math.h>
#include <string.h>

#include "base/wide.h"
#include "kernels/common/shared.h"
#include "scenario/what_if.h"

enum { PAGE_ROWS = 512, DRAWS_TOGETHER = 4, MOST_SLOPES = 1 << 24 };

static size_t cells_of(const nf_what_if *w) {
  return w->panel.rows * (size_t)w->base.compiled.decision_count;
}

/* Recovering a shock costs more than a solve, but off the bounds a linear model's is affine in θ.
 */
static bool shocks_are_affine(const nf_what_if *w, size_t draws) {
  const nf_compiled_model *compiled = &w->base.compiled;
  const nf_game *game = &w->base.game;
  bool affine = w->question.keep_residuals && nf_has_shock(compiled) && !compiled->nonlinear &&
                compiled->constraint_count == 0 && 2 * game->theta_size < draws &&
                game->theta_size * cells_of(w) <= MOST_SLOPES && nf_theta_is_whole(game, w->thetas);
  for (size_t row = 0; affine && row < w->panel.rows; row++) {
    const nf_variable *limits = nf_role_of(game, row)->decisions;
    for (int a = 0; a < compiled->decision_count; a++)
      affine &= game->columns[a][row] > limits[a].min && game->columns[a][row] < limits[a].max;
  }
  return affine;
}

static bool find_slopes(nf_replicate_runner *runner, nf_arena *arena, nf_error *error) {
  const nf_what_if *w = runner->what_if;
  size_t size = w->base.game.theta_size;
  size_t cells = cells_of(w);
  double *theta = NF_CLONE(arena, double, w->thetas, size);
  runner->slopes = NF_MATRIX(arena, size, cells);
  if (!nf_arena_ok(arena, error)) return false;
  double *centre = runner->slopes + (size - 1) * cells;
  bool ok = nf_what_if_shocks(w, w->thetas, centre, error);
  for (size_t k = 0; ok && k + 1 < size; k++) {
    double step = fabs(theta[k]) + fabs(w->thetas[size + k] - theta[k]);
    double *slope = runner->slopes + k * cells;
    if (step == 0) step = 1;
    theta[k] += step;
    ok = nf_what_if_shocks(w, theta, slope, error);
    theta[k] = w->thetas[k];
    for (size_t i = 0; i < cells; i++) slope[i] = (slope[i] - centre[i]) / step;
  }
  return ok;
}

bool nf_replicate_runner_create(const nf_what_if *w, const nf_scenario *scenario, size_t draws,
                                nf_arena *arena, nf_replicate_runner *runner, nf_error *error) {
  size_t threads = draws > 1 ? (size_t)w->question.parallel.threads : 1;
  *runner = (nf_replicate_runner){w, NF_NEW(arena, nf_simulation, threads),
                                  NF_NEW(arena, double *, threads),
                                  NF_NEW(arena, double, cells_of(w)), NULL};
  for (size_t i = 0; i < threads && !arena->failed; i++) {
    (void)nf_simulation_create(nf_what_if_setting(w, scenario), arena, &runner->simulations[i]);
    if (w->question.keep_residuals || w->persistence)
      runner->shocks[i] = NF_NEW(arena, double, cells_of(w));
  }
  return nf_arena_ok(arena, error) &&
         (!shocks_are_affine(w, draws) || find_slopes(runner, arena, error));
}

size_t nf_replicate_runner_page(const nf_replicate_runner *runner, size_t round) {
  const nf_panel *panel = &runner->what_if->panel;
  if (runner->simulations->sequential || (runner->shocks[0] && !runner->slopes))
    return panel->rounds;
  size_t end = round + 1;
  while (end < panel->rounds &&
         panel->round_start[end + 1] - panel->round_start[round] <= PAGE_ROWS)
    end++;
  return end;
}

typedef struct {
  const nf_replicate_runner *runner;
  size_t first, end, draws;
  nf_outcome take;
  void *context;
} performance;

static void move_shocks(const performance *p, const double *theta, double *shocks) {
  const nf_what_if *w = p->runner->what_if;
  size_t last = w->base.game.theta_size - 1;
  size_t first = w->panel.round_start[p->first] * (size_t)w->base.compiled.decision_count;
  size_t count = w->panel.round_start[p->end] * (size_t)w->base.compiled.decision_count - first;
  memcpy(shocks + first, p->runner->slopes + last * cells_of(w) + first, count * sizeof(double));
  for (size_t k = 0; k < last; k++)
    nf_quick_add(shocks + first, theta[k] - w->thetas[k],
                 p->runner->slopes + k * cells_of(w) + first, count);
}

static bool play_draw(const performance *p, size_t draw, int worker, nf_error *error) {
  const nf_replicate_runner *runner = p->runner;
  const nf_what_if *w = runner->what_if;
  nf_play play = {p->first, p->end, w->thetas + draw * w->base.game.theta_size,
                  runner->shocks[worker], draw ? runner->estimate : NULL};
  if (runner->slopes) move_shocks(p, play.theta, runner->shocks[worker]);
  if (!runner->slopes && play.shocks &&
      !nf_what_if_shocks(w, play.theta, runner->shocks[worker], error))
    return false;
  nf_simulation_run(&runner->simulations[worker], &play);
  p->take(p->context, draw, &play, &runner->simulations[worker]);
  return true;
}

static bool play_replicates(void *context, size_t item, int worker, nf_error *error) {
  const performance *p = context;
  bool ok = true;
  for (size_t draw = 1 + item * DRAWS_TOGETHER;
       ok && draw < nf_smaller(1 + (item + 1) * DRAWS_TOGETHER, p->draws); draw++)
    ok = play_draw(p, draw, worker, error);
  return ok;
}

bool nf_replicate_runner_run(const nf_replicate_runner *runner, size_t first, size_t end,
                             size_t draws, const char *stage, nf_outcome take, void *context,
                             nf_error *error) {
  const nf_what_if *w = runner->what_if;
  size_t d = (size_t)w->base.compiled.decision_count;
  size_t cell = w->panel.round_start[first] * d;
  nf_parallel parallel = w->question.parallel;
  if (end - first < w->panel.rounds)
    parallel = (nf_parallel){parallel.threads, parallel.progress, parallel.context, stage, first,
                             w->panel.rounds};
  performance p = {runner, first, end, draws, take, context};
  if (!nf_report_progress(&parallel, stage, 0, draws, error) || !play_draw(&p, 0, 0, error))
    return false;
  memcpy(runner->estimate + cell, runner->simulations->values + cell,
         (w->panel.round_start[end] * d - cell) * sizeof(double));
  return draws == 1 ||
         nf_parallel_for(&parallel, parallel.outer_stage ? NULL : stage,
                         (draws + DRAWS_TOGETHER - 2) / DRAWS_TOGETHER, play_replicates, &p, error);
}
