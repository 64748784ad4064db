#include "regress/descent.h"

#include <string.h>

#include "model/errors.h"
#include "numerics/dense.h"
#include "regress/block_fit.h"
#include "regress/damping.h"
#include "regress/decision_loss.h"
#include "regress/linearise.h"
#include "regress/scan.h"

#define FIRST_DAMPING 1e-3
#define LEAST_DAMPING 1e-16
#define MOST_DAMPING 1e16
/* As shares of the loss: a gain that is rounding, and what an undamped step may still promise. */
#define NO_GAIN 1e-15
#define STATIONARY 1e-9
/* Bounds make the loss rough. A search that stalls there has
 * arrived if a step promises less than this share of one row's variance. */
#define WITHIN_NOISE 0.1
/* It has stalled after some steps that each gain less than this share. */
#define IDLE 1e-5
/* The most that one step multiplies a parameter by, as a logarithm. */
#define LONGEST_RATIO 5.0
/* Of the residual: what doubling a parameter does where the loss is flat in it. */
#define FLAT 1e-4
/* Of its terms: how far a point may miss a limit that was linearised at the one before. */
#define MET 1e-9
#define NEARLY_MET 1e-2
enum {
  MOST_IDLE_STEPS = 10,
  CRAWL_STEPS = 40,
  FEWEST_ROWS_TO_GIVE_UP = 400,
  FEWEST_STEPS = 200,
  MOST_STEPS = 4000,
  ROW_STEPS = 4000000
};

/* The stationarity rows, and each slack's complementarity rows as one. */
static bool own_rows(const nf_regression *r, nf_arena *arena, nf_regression *rows) {
  size_t stationary = r->observations * (size_t)r->decisions;
  size_t p = (size_t)r->columns;
  *rows = (nf_regression){r->about,   stationary + (size_t)r->slacks, 1, r->columns, 0,
                          r->columns, .feasible = r->feasible};
  rows->x = NF_MATRIX(arena, rows->observations + p, p);
  rows->y = NF_NEW(arena, double, rows->observations + p);
  if (arena->failed) return false;
  memcpy(rows->x, r->x, stationary * p * sizeof(double));
  memcpy(rows->y, r->y, stationary * sizeof(double));
  for (size_t j = 0; j < (size_t)r->slacks; j++)
    rows->x[(stationary + j) * p + (size_t)r->parameters + j] =
        nf_norm(r->slack + j * r->observations, r->observations, 1);
  return true;
}

void nf_descent_copy_block(const nf_nonlinear_descent *s, size_t b, const double *from,
                           double *to) {
  nf_copy(to + s->offsets[b], from + s->offsets[b], (int)(s->offsets[b + 1] - s->offsets[b]));
}

static double worst_miss(const nf_constraints *limits, const double *beta) {
  double worst = 0;
  for (int i = 0; i < limits->count; i++) {
    const double *normal = limits->normals + (size_t)i * (size_t)limits->columns;
    double miss = limits->limits[i] - nf_dot(normal, beta, limits->columns);
    double terms = fabs(limits->limits[i]);
    for (int j = 0; j < limits->columns; j++) terms += fabs(normal[j] * beta[j]);
    if (terms > 0) worst = fmax(worst, (i < limits->equalities ? fabs(miss) : miss) / terms);
  }
  return worst;
}

/* From the mean absolute residual, so that a point where a few rows have run off does not make its
 * moments look small. */
static double typical_variance(const nf_regression *r, const double *beta) {
  size_t rows = r->observations * (size_t)r->decisions;
  double sum = 0;
  for (size_t i = 0; i < rows; i++)
    sum += fabs(r->y[i] - nf_dot(r->x + i * (size_t)r->columns, beta, r->columns));
  return M_PI / 2 * pow(sum / (double)(1 + rows), 2);
}

static bool evaluate(const nf_nonlinear_descent *s, nf_linearised_point *p, nf_error *error) {
  const nf_nonlinear_problem *problem = s->problem;
  nf_regression *all = NULL;
  nf_arena_free(&p->arena);
  p->rows = NF_NEW(&p->arena, nf_regression, s->blocks);
  bool built = nf_linearise_at(problem->game, problem->arrangement, p->beta, NULL,
                               problem->parallel, &p->arena, &all, error);
  if (!built && error->code != NASHFIT_BAD_INPUT) return false;
  for (size_t b = 0; b < s->blocks; b++) {
    const double *beta = p->beta + s->offsets[b];
    p->loss[b] = NAN;
    if (!built || all[b].undefined) continue;
    p->observations[b] = all[b].observations;
    nf_decision_loss own = {0};
    bool of_decisions = problem->game->decision_errors;
    if (!(of_decisions ? nf_decision_rows(&all[b], beta, &p->arena, &p->rows[b], &own)
          : problem->condense
              ? problem->condense(problem->context, b, &all[b], beta, &p->arena, &p->rows[b])
              : own_rows(&all[b], &p->arena, &p->rows[b])))
      return nf_out_of_memory(error);
    p->loss[b] =
        of_decisions ? own.loss : nf_regression_loss(&p->rows[b], beta, 0, p->rows[b].observations);
    p->scored[b] = (of_decisions ? all[b].effects != NULL : problem->condense != NULL) &&
                   nf_count_censored(&all[b]) > 0;
    p->rough[b] = of_decisions || p->scored[b];
    p->variance[b] = problem->condense ? typical_variance(&all[b], beta) : own.variance;
    p->miss[b] = worst_miss(&p->rows[b].feasible.constraints, beta);
    if (isinf(p->loss[b])) p->loss[b] = NAN;
  }
  return true;
}

static bool is_held(const nf_nonlinear_descent *s, const nf_regression *rows, size_t j) {
  return s->held && j < (size_t)rows->about->parameters && s->held[rows->about->labels[j].id];
}

/* Into the trial point. Returns false only on an error; a step that fails promises NaN. */
static bool step(const nf_nonlinear_descent *s, size_t b, double damping, double *promised,
                 nf_error *error) {
  nf_regression rows = s->here.rows[b];
  size_t n = rows.observations;
  size_t p = (size_t)rows.columns;
  const double *beta = s->here.beta + s->offsets[b];
  double *scales = s->scales + s->offsets[b];
  for (size_t j = 0; j < p; j++) {
    double length = nf_norm(rows.x + j, n, p);
    scales[j] = fmax(scales[j], length);
    nf_fill(rows.x + (n + j) * p, 0, (int)p);
    rows.x[(n + j) * p + j] =
        sqrt(fmax(damping, LEAST_DAMPING)) *
        (damping > 0 || length == 0 ? (scales[j] > 0 ? scales[j] : 1) : length);
    if (is_held(s, &rows, j))
      rows.x[(n + j) * p + j] = length > 0 ? sqrt(MOST_DAMPING) * length : 1;
    rows.y[n + j] = rows.x[(n + j) * p + j] * beta[j];
  }
  if (s->jointly && damping > 0 && !nf_damp_jointly(s->linear, &rows, beta, damping))
    return nf_out_of_memory(error);
  rows.observations += p;
  nf_block_fit fit = {0};
  bool ok = nf_block_fit_start(&rows, &fit, error);
  double before =
      s->problem->game->decision_errors ? nf_regression_loss(&rows, beta, 0, n) : s->here.loss[b];
  *promised = ok && !fit.failed ? before - nf_regression_loss(&rows, fit.beta, 0, n) : NAN;
  if (!isnan(*promised)) nf_copy(s->trial.beta + s->offsets[b], fit.beta, (int)p);
  nf_block_fit_free(&fit);
  return ok;
}

/* Whether an undamped step promises nothing, and every parameter still has an effect. */
static bool finish(const nf_nonlinear_descent *s, size_t b, bool stalled) {
  const nf_regression *rows = &s->here.rows[b];
  double promised = NAN;
  s->descents[b].done = true;
  if (!isnan(s->here.loss[b]) && !step(s, b, 0, &promised, s->error)) return false;
  double rounding = isnan(promised) ? 0 : 1e-14 * nf_norm(rows->y, rows->observations, 1);
  s->converged[b] =
      promised <= STATIONARY * s->here.loss[b] +
                      (stalled && s->here.rough[b] ? WITHIN_NOISE * s->here.variance[b] : 0) +
                      rounding * (rounding + sqrt(s->here.loss[b])) &&
      s->here.miss[b] <= 1e3 * MET;
  s->converged[b] |= stalled && s->here.scored[b] && !isnan(promised);
  for (size_t j = 0; s->converged[b] && j < (size_t)rows->columns; j++)
    s->converged[b] = nf_norm(rows->x + j, rows->observations, (size_t)rows->columns) > 0 ||
                      s->scales[s->offsets[b] + j] == 0;
  nf_descent_copy_block(s, b, s->here.beta, s->trial.beta);
  return true;
}

/* The same step in the factors' logarithms. A cost of 1e-16 before an exponential lies at the end
 * of a valley that is straight only in those. */
static void move_by_ratios(const nf_nonlinear_descent *s, size_t b) {
  const nf_columns *about = s->here.rows[b].about;
  const double *from = s->here.beta + s->offsets[b];
  double *to = s->trial.beta + s->offsets[b];
  for (int k = 0; k < about->parameters && about->restriction_count == 0; k++) {
    if (!s->linear[about->labels[k].id] || from[k] == 0) continue;
    double most = LONGEST_RATIO * fabs(from[k]);
    to[k] = nf_step_by_ratio(&about->labels[k], from[k], fmin(fmax(to[k] - from[k], -most), most));
  }
}

/* A valley may lead to infinity, as where a + b·exp(−kw) tends to a line. In a large sample, a
 * descent is given up once many steps together gain less than the noise. */
static bool is_crawling(const nf_nonlinear_descent *s, size_t b, int turn) {
  size_t rows = s->here.observations[b];
  if (turn % CRAWL_STEPS != 0 || rows < FEWEST_ROWS_TO_GIVE_UP) return false;
  double variance = s->here.variance[b] > 0 ? s->here.variance[b] : s->here.loss[b] / (double)rows;
  bool crawling = turn > 0 && s->earlier[b] - s->here.loss[b] < WITHIN_NOISE * variance;
  s->earlier[b] = s->here.loss[b];
  return crawling;
}

static bool propose(void *context, size_t b, int turn, nf_descent *descent) {
  nf_nonlinear_descent *s = context;
  double promised = NAN;
  nf_descent_copy_block(s, b, s->here.beta, s->trial.beta);
  if (turn + 1 == s->steps || isnan(s->here.loss[b]) || descent->damping > MOST_DAMPING ||
      s->idle[b] > MOST_IDLE_STEPS)
    return finish(s, b, turn + 1 < s->steps || s->steps > FEWEST_STEPS);
  if (is_crawling(s, b, turn)) {
    s->crawled = true;
    return finish(s, b, true);
  }
  if (!nf_report_progress(s->problem->parallel, "nonlinear fit", (size_t)turn, (size_t)s->steps,
                          s->error) ||
      !step(s, b, descent->damping, &promised, s->error))
    return false;
  if (promised <= NO_GAIN * s->here.loss[b] && s->here.miss[b] <= MET) return finish(s, b, true);
  s->by_ratios[b] ^= descent->rejections > 0;
  if (s->by_ratios[b] && nf_solves_for_residual(s->problem->game)) move_by_ratios(s, b);
  return true;
}

static bool evaluate_trial(void *context) {
  nf_nonlinear_descent *s = context;
  return evaluate(s, &s->trial, s->error);
}

/* A trial that comes much nearer to a limit that the point misses may cost something. */
static bool accept(void *context, size_t b, const nf_descent *descent) {
  (void)descent;
  const nf_nonlinear_descent *s = context;
  double gained = s->here.loss[b] - s->trial.loss[b];
  bool better =
      (!isnan(gained) && s->here.miss[b] > MET && s->trial.miss[b] < s->here.miss[b] / 2) ||
      (gained > 0 && s->trial.miss[b] <= fmax(s->here.miss[b], NEARLY_MET));
  s->idle[b] = !s->here.rough[b] || gained > IDLE * s->here.variance[b] ? 0 : s->idle[b] + 1;
  if (better) nf_descent_copy_block(s, b, s->trial.beta, s->here.beta);
  return better;
}

static bool restore(void *context, size_t accepted, size_t rejected) {
  nf_nonlinear_descent *s = context;
  if (rejected > 0) return accepted == 0 || evaluate(s, &s->here, s->error);
  nf_linearised_point was = s->here;
  s->here = s->trial;
  s->trial = was;
  memcpy(s->trial.beta, s->here.beta, s->columns * sizeof(double));
  return true;
}

static int rank_of(const nf_nonlinear_descent *s, size_t b) {
  nf_block_fit fit = {0};
  nf_error ignored;
  int rank = !isnan(s->here.loss[b]) && nf_block_fit_start(&s->here.rows[b], &fit, &ignored)
                 ? fit.block.rank
                 : 0;
  nf_block_fit_free(&fit);
  return rank;
}

/* Once there is an answer, a further start that has not arrived by then has run off. */
enum { STEPS_OF_A_RIVAL = 60 };

bool nf_descend(nf_nonlinear_descent *s, bool briefly) {
  static const nf_least_squares problem = {propose, evaluate_trial, accept, restore};
  size_t most = nf_larger(ROW_STEPS / nf_training_rows(s->problem->game), FEWEST_STEPS);
  s->steps = 1 + (briefly ? STEPS_OF_A_RIVAL : (int)nf_smaller(most, MOST_STEPS));
  for (size_t b = 0; b < s->blocks; b++) s->descents[b] = (nf_descent){.damping = FIRST_DAMPING};
  memset(s->scales, 0, s->columns * sizeof(double));
  memset(s->idle, 0, s->blocks * sizeof(int));
  if (!evaluate(s, &s->here, s->error)) return false;
  for (size_t b = 0; b < s->blocks; b++) s->ranks[b] = (int)fmax(s->ranks[b], rank_of(s, b));
  if (!nf_levenberg_marquardt(&problem, s, s->descents, s->blocks, LEAST_DAMPING, s->steps))
    return false;
  for (size_t b = 0; b < s->blocks; b++) s->converged[b] &= rank_of(s, b) >= s->ranks[b];
  return true;
}

bool nf_descent_project(void *context, const bool *held, double *losses, double *solved) {
  nf_nonlinear_descent *s = context;
  bool ok =
      nf_report_progress(s->problem->parallel, "nonlinear fit", 0, (size_t)s->steps, s->error) &&
      evaluate(s, &s->here, s->error);
  s->held = held;
  for (size_t b = 0; ok && b < s->blocks; b++) {
    const nf_regression *rows = &s->here.rows[b];
    double promised = NAN;
    ok = isnan(s->here.loss[b]) || step(s, b, 0, &promised, s->error);
    losses[b] =
        isnan(promised) ? NAN
        : s->problem->game->decision_errors
            ? s->here.loss[b]
            : nf_regression_loss(rows, s->trial.beta + s->offsets[b], 0, rows->observations);
    for (size_t i = s->offsets[b], j = 0; i < s->offsets[b + 1]; i++, j++)
      solved[i] = isnan(promised) || is_held(s, rows, j) ? s->here.beta[i] : s->trial.beta[i];
  }
  s->held = NULL;
  return ok;
}

bool nf_descent_is_flat(const nf_nonlinear_descent *s, size_t b) {
  const nf_regression *rows = &s->here.rows[b];
  nf_block_fit fit = {0};
  nf_error ignored;
  bool flat = isnan(s->here.loss[b]) || !nf_block_fit_start(rows, &fit, &ignored);
  for (int k = 0; !flat && k < rows->about->parameters; k++) {
    double effect = nf_norm(rows->x + k, rows->observations, (size_t)rows->columns) *
                    fabs(s->here.beta[s->offsets[b] + (size_t)k]);
    flat = fit.basis.unidentified[k] || effect <= FLAT * sqrt(s->here.loss[b]);
  }
  nf_block_fit_free(&fit);
  return flat;
}

static nf_linearised_point new_point(const nf_nonlinear_descent *s, nf_arena *arena) {
  return (nf_linearised_point){.beta = NF_NEW(arena, double, s->columns),
                               .loss = NF_NEW(arena, double, s->blocks),
                               .miss = NF_NEW(arena, double, s->blocks),
                               .observations = NF_NEW(arena, size_t, s->blocks),
                               .variance = NF_NEW(arena, double, s->blocks),
                               .rough = NF_NEW(arena, bool, s->blocks),
                               .scored = NF_NEW(arena, bool, s->blocks)};
}

bool nf_descent_create(const nf_nonlinear_problem *problem, nf_arena *arena,
                       nf_nonlinear_descent *s, nf_error *error) {
  const nf_arrangement *arrangement = problem->arrangement;
  size_t blocks = arrangement->count;
  *s = (nf_nonlinear_descent){problem,
                              blocks,
                              nf_count_columns(arrangement),
                              .offsets = NF_NEW(arena, size_t, blocks + 1),
                              .descents = NF_NEW(arena, nf_descent, blocks),
                              .converged = NF_NEW(arena, bool, blocks),
                              .idle = NF_NEW(arena, int, blocks),
                              .earlier = NF_NEW(arena, double, blocks),
                              .ranks = NF_NEW(arena, int, blocks),
                              .by_ratios = NF_NEW(arena, bool, blocks),
                              .error = error};
  s->scales = NF_NEW(arena, double, s->columns);
  s->here = new_point(s, arena);
  s->trial = new_point(s, arena);
  arena->failed |= !nf_find_linear_parameters(problem->game->compiled, s->linear);
  for (size_t b = 0; b < blocks && !arena->failed; b++)
    s->offsets[b + 1] = s->offsets[b] + nf_width_of(&arrangement->blocks[b]);
  return nf_arena_ok(arena, error);
}

void nf_descent_free(nf_nonlinear_descent *s) {
  nf_arena_free(&s->here.arena);
  nf_arena_free(&s->trial.arena);
}
