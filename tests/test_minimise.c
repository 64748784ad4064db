/* The minimiser on its own, and each loss's slope against finite differences. */
#include <math.h>
#include <string.h>

#include "forecast/forecast.h"
#include "kernels/common/small.h"
#include "objective/blocks.h"
#include "objective/moments.h"
#include "objective/squares.h"
#include "tests/support/support.h"

/* Rosenbrock's valley with its floor at (1, 1); a bowl; a slope that has no bottom; and nothing. */
enum { VALLEY, BOWL, RUNS_OFF, UNDEFINED, KINDS };
typedef struct {
  double residual[2], jacobian[2][2];
} model;

static model model_at(size_t kind, const double *x) {
  switch (kind) {
    case VALLEY: return (model){{10 * (x[1] - x[0] * x[0]), 1 - x[0]}, {{-20 * x[0], 10}, {-1, 0}}};
    case BOWL: return (model){{x[0] - 3, x[1] + 2}, {{1, 0}, {0, 1}}};
    case RUNS_OFF: return (model){{1 + 1 / x[0], x[1]}, {{-1 / (x[0] * x[0]), 0}, {0, 1}}};
    default: return (model){{NAN, NAN}, {{0}}};
  }
}

static bool evaluate(void *counts, nf_instances instances, double *theta, const double *ceiling,
                     nf_quadratic *out, nf_error *error) {
  (void)ceiling, (void)error;
  for (size_t i = 0; i < instances.count; i++) {
    if (!instances.running[i]) continue;
    ((int *)counts)[i]++;
    model own = model_at(i, theta + instances.first[i]);
    out[i].value = nf_dot(own.residual, own.residual, 2);
    out[i].variance = 1;
    out[i].model = NF_CLONE(&out[i].arena, model, &own, 1);
  }
  return true;
}

static bool step(void *self, size_t instance, nf_proposal *trial, nf_error *error) {
  (void)self, (void)instance, (void)error;
  const model *m = trial->at->model;
  double normal[4] = {trial->damping, 0, 0, trial->damping};
  double move[2] = {0};
  for (int i = 0; i < 2; i++) {
    nf_add_scaled(move, -m->residual[i], m->jacobian[i], 2);
    for (int j = 0; j < 2; j++) nf_add_scaled(normal + 2 * j, m->jacobian[i][j], m->jacobian[i], 2);
  }
  if (!nf_cholesky(normal, 2)) return true;
  nf_solve_lower(normal, 2, 2, move);
  nf_solve_upper(normal, 2, 2, move);
  trial->fall = trial->at->value;
  for (int i = 0; i < 2; i++) {
    trial->to[i] = trial->from[i] + move[i];
    trial->fall -= pow(m->residual[i] + nf_dot(m->jacobian[i], move, 2), 2);
  }
  trial->length = hypot(move[0], move[1]);
  return true;
}

typedef struct {
  double theta[2 * KINDS];
  int counts[KINDS];
  nf_summary ends[KINDS];
} run;

static run minimised(const bool *running, nf_stop stop) {
  run r = {.theta = {-1.2, 1, 9, 9, 1, 1, 5, 5}};
  nf_error error;
  ck_assert(nf_minimise(&(nf_objective){evaluate, step, r.counts, NF_ONE_THREAD, "test"},
                        (nf_instances){KINDS, (size_t[]){0, 2, 4, 6, 8}, running}, stop, r.theta,
                        r.ends, &error));
  nf_summaries_free(r.ends, KINDS);
  return r;
}

static const bool all[KINDS] = {true, true, true, true};
static const nf_stop usual = {1e-9, 1000, 40, NF_FAR_START_DAMPING};

TEST(each_instance_ends_on_its_own_and_is_then_left_alone) {
  run r = minimised(all, usual);
  const double floors[] = {1, 1, 3, -2};
  for (size_t i = 0; i < 4; i++) ASSERT_NEAR(r.theta[i], floors[i], 1e-8);
  ck_assert(r.ends[VALLEY].converged && r.ends[BOWL].converged);
  ck_assert(!r.ends[RUNS_OFF].converged && !r.ends[UNDEFINED].converged);
  ck_assert(r.counts[UNDEFINED] == 1 && r.counts[BOWL] < 6 && r.counts[VALLEY] < 50);
  ck_assert(r.counts[RUNS_OFF] > r.counts[VALLEY] && r.counts[RUNS_OFF] < usual.steps / 2);
  run alone = minimised((bool[KINDS]){[VALLEY] = true}, usual);
  ck_assert(alone.theta[0] == r.theta[0] && alone.counts[VALLEY] == r.counts[VALLEY]);
  ck_assert(alone.counts[BOWL] == 0 && alone.theta[2] == 9);
}

TEST(it_stops_by_its_tolerance_or_its_steps) {
  run coarse = minimised(all, (nf_stop){0.01, 1000, 40, 0});
  ck_assert(coarse.ends[VALLEY].converged && coarse.ends[VALLEY].at.value <= 1e-4);
  ck_assert(coarse.counts[VALLEY] < minimised(all, usual).counts[VALLEY] &&
            coarse.counts[BOWL] == 2);
  run brief = minimised(all, (nf_stop){1e-9, 3, 40, 0});
  ck_assert(!brief.ends[VALLEY].converged && brief.counts[VALLEY] == 4);
}

static const char *curve_data(bool censored) {
  nf_text *data = new_text();
  nf_text_add(data, "r,p,x,w,z\n");
  for (int i = 0; i < 60; i++) {
    double w = uniform(0.5, 2);
    nf_text_printf(data, "%d,p%d,%.6f,%.4f,%.4f\n", i / 3, i % 3,
                   fmax(w - 0.6 + 0.4 * normal(), censored ? 0 : -9), w, normal());
  }
  return data->bytes;
}

enum { CONDITIONS, MOMENTS, MISSES, CENSORED_MISSES, MISSES_WITH_EFFECTS, LOSSES };

static nf_quadratic quadratic_at(const nf_blocks *blocks, const double *point) {
  double copy[8];
  memcpy(copy, point, blocks->instances.first[1] * sizeof *copy);
  nf_quadratic at = {0};
  nf_error error;
  /* Under this ceiling it does not move to the best linear parameters. */
  ck_assert(blocks->objective.evaluate(blocks->objective.self, blocks->instances, copy,
                                       &(double){0}, &at, &error));
  nf_arena_absorb(test_arena(), &at.arena);
  return at;
}

/* Along a short step, the value falls as the quadratic says. */
LOOP_TEST(a_loss_has_the_slope_of_its_differences, LOSSES) {
  bool effects = _i == MISSES_WITH_EFFECTS;
  const nf_inputs *in = inputs_of(
      FORMAT(
          "columns: {round: r, player: p}\ndecisions: {name: x, min: %s}\nby: all\n"
          "concave: false\nparameters: [{name: a, by: %s}, b, c]\ninstruments: [w, w^2, z, z^2]\n"
          "utility: x * (a + w^b + c * %s) - x^2 / 2",
          _i >= CENSORED_MISSES ? "0" : "-inf", effects ? "p" : "all",
          effects ? "z" : "others_mean(x)"),
      curve_data(_i >= CENSORED_MISSES));
  nf_game_view view = in->view;
  nf_error error;
  nf_history history;
  ck_assert(nf_history_build(view.game, view.rounds, test_arena(), &history, &error));
  nf_usual_decisions usual_decisions = {history.mean, history.typical_size};
  view.decision_errors = _i >= MISSES ? &usual_decisions : NULL;
  nf_loss loss = _i >= MISSES ? nf_squared_misses : nf_squared_conditions;
  if (_i == MOMENTS)
    loss = nf_squared_moments(nf_instruments_build(&view, &in->arrangement, in->residuals,
                                                   NF_PLAIN_INSTRUMENTS, NF_ONE_THREAD,
                                                   test_arena(), &error));
  nf_blocks blocks;
  ck_assert(nf_blocks_create((nf_block_problem){&view, &in->arrangement, NF_ONE_THREAD, loss},
                             &blocks, &error));
  blocks.running[0] = true;
  double point[8] = {0.2, 0.6, 0.1, 0, 0.3, 0.1};
  double moved[8];
  if (effects) point[2] = 0; /* the multiplier */
  nf_quadratic at = quadratic_at(&blocks, point);
  nf_proposal trial = {.at = &at, .from = point, .damping = 1e6, .to = moved};
  ck_assert(blocks.objective.step(&blocks, 0, &trial, &error) && trial.fall > 0);
  ASSERT_NEAR((at.value - quadratic_at(&blocks, moved).value) / trial.fall, 1, 1e-4);
  nf_blocks_free(&blocks);
}
