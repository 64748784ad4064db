#include "regress/nonlinear.h"

#include <string.h>

#include "base/dense.h"
#include "equilibrium/residuals.h"
#include "regress/block_fit.h"
#include "regress/build.h"
#include "regress/terms.h"

#define FIRST_DAMPING 1e-3
#define LEAST_DAMPING 1e-16
#define MOST_DAMPING 1e16
/* As shares of the loss: a gain that is rounding, and what an undamped step may still promise. */
#define NO_GAIN 1e-15
#define STATIONARY 1e-9
#define ANOTHER_MINIMUM 1e-4
/* Of its terms: how far a point may miss a limit that was linearised at the one before. */
#define MET 1e-9
#define NEARLY_MET 1e-2
enum {
  USUAL_STARTS = 5,
  MOST_STARTS = 12,
  FEWEST_STEPS = 200,
  MOST_STEPS = 4000,
  ROW_STEPS = 4000000
};

static size_t width_of(const nf_columns *about) {
  return (size_t)about->parameters + (size_t)about->slacks;
}

static size_t count_columns(const nf_arrangement *arrangement) {
  size_t columns = 0;
  for (size_t b = 0; b < arrangement->count; b++) columns += width_of(&arrangement->blocks[b]);
  return columns;
}

static double *theta_at(const nf_game *game, const nf_arrangement *arrangement, const double *beta,
                        nf_arena *arena) {
  double *theta = NF_NEW(arena, double, game->theta_size);
  for (const nf_columns *about = arrangement->blocks;
       theta && about < arrangement->blocks + arrangement->count; beta += width_of(about++)) {
    for (int k = 0; k < about->parameters; k++) theta[about->labels[k].slot] = beta[k];
  }
  return theta;
}

bool nf_linearise_at(const nf_game *game, const nf_arrangement *arrangement, const double *beta,
                     nf_arena *arena, nf_regression **regressions, nf_error *error) {
  const double *theta = theta_at(game, arrangement, beta, arena);
  return nf_arena_ok(arena, error) &&
         nf_regressions_build(game, arrangement, theta, arena, regressions, error);
}

static void place_start(const nf_rules *rules, const nf_columns *about, int attempt, double *beta) {
  for (int k = 0; k < about->parameters; k++)
    beta[k] = nf_start_value(rules, about->labels[k].id, about->labels[k].min, about->labels[k].max,
                             attempt);
  nf_fill(beta + about->parameters, 0, about->slacks);
}

static bool refuse_undefined(const nf_game *game, const nf_arrangement *arrangement,
                             const double *beta, const nf_columns *about, nf_arena *arena,
                             nf_error *error) {
  const double *theta = theta_at(game, arrangement, beta, arena);
  double *shocks = NF_MATRIX(arena, nf_training_rows(game), (size_t)game->rules->decision_count);
  return nf_arena_ok(arena, error) &&
         nf_find_residuals(game, theta, NULL, game->training_rounds, true, &(nf_crew){.threads = 1},
                           shocks, error) &&
         nf_source_reject(&game->rules->source, about->role->place, error,
                          "the formula or its derivatives are undefined in some row of '%.60s' at "
                          "every start that was tried; give its parameters a `start`, or bounds",
                          about->name);
}

bool nf_linearise_at_start(const nf_game *game, const nf_arrangement *arrangement, nf_arena *arena,
                           nf_regression **regressions, nf_error *error) {
  double *beta = NF_NEW(arena, double, count_columns(arrangement));
  const nf_regression *last = NULL;
  for (int attempt = 0; beta; attempt++) {
    const nf_columns *undefined = NULL;
    for (size_t b = 0, offset = 0; b < arrangement->count;
         offset += width_of(&arrangement->blocks[b++])) {
      if (last && !last[b].undefined) continue;
      undefined = &arrangement->blocks[b];
      place_start(game->rules, undefined, attempt % MOST_STARTS, beta + offset);
    }
    if (!undefined) return true;
    if (attempt == MOST_STARTS)
      return error->code != NASHFIT_BAD_INPUT &&
             refuse_undefined(game, arrangement, beta, undefined, arena, error);
    error->code = NASHFIT_OK;
    bool built = nf_linearise_at(game, arrangement, beta, arena, regressions, error);
    if (!built && error->code != NASHFIT_BAD_INPUT) return false;
    last = built ? *regressions : NULL;
  }
  return nf_out_of_memory(error);
}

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

/* All blocks' rows at one point. */
typedef struct {
  nf_arena arena;
  double *beta;
  nf_regression *rows; /* [blocks] */
  double *loss, *miss; /* [blocks]: NaN where it is undefined; and its worst limit's */
} point;

typedef struct {
  size_t offset;
  double damping, growth, promised;
  bool done, converged;
} walker;

typedef struct {
  const nf_nonlinear_problem *problem;
  size_t blocks, columns;
  point here, trial;
  walker *walkers;
  double *scales; /* [columns]: the longest that each column has been */
} search;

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

static bool evaluate(const search *s, point *p, nf_error *error) {
  const nf_nonlinear_problem *problem = s->problem;
  nf_regression *all = NULL;
  nf_arena_free(&p->arena);
  p->rows = NF_NEW(&p->arena, nf_regression, s->blocks);
  bool built =
      nf_linearise_at(problem->game, problem->arrangement, p->beta, &p->arena, &all, error);
  if (!built && error->code != NASHFIT_BAD_INPUT) return false;
  for (size_t b = 0; b < s->blocks; b++) {
    const double *beta = p->beta + s->walkers[b].offset;
    p->loss[b] = NAN;
    if (!built || all[b].undefined) continue;
    if (!(problem->condense
              ? problem->condense(problem->context, b, &all[b], beta, &p->arena, &p->rows[b])
              : own_rows(&all[b], &p->arena, &p->rows[b])))
      return nf_out_of_memory(error);
    p->loss[b] = nf_regression_loss(&p->rows[b], beta, 0, p->rows[b].observations);
    p->miss[b] = worst_miss(&p->rows[b].feasible.constraints, beta);
    if (isinf(p->loss[b])) p->loss[b] = NAN;
  }
  return true;
}

/* Into the trial point. Returns false only on an error; a step that fails promises NaN. */
static bool step(const search *s, size_t b, double damping, double *promised, nf_error *error) {
  nf_regression rows = s->here.rows[b];
  size_t n = rows.observations;
  size_t p = (size_t)rows.columns;
  const double *beta = s->here.beta + s->walkers[b].offset;
  double *scales = s->scales + s->walkers[b].offset;
  for (size_t j = 0; j < p; j++) {
    double length = nf_norm(rows.x + j, n, p);
    scales[j] = fmax(scales[j], length);
    rows.x[(n + j) * p + j] =
        sqrt(fmax(damping, LEAST_DAMPING)) *
        (damping > 0 || length == 0 ? (scales[j] > 0 ? scales[j] : 1) : length);
    rows.y[n + j] = rows.x[(n + j) * p + j] * beta[j];
  }
  rows.observations += p;
  nf_block_fit fit = {0};
  bool ok = nf_block_fit_start(&rows, &fit, error);
  *promised = ok && !fit.failed ? s->here.loss[b] - nf_regression_loss(&rows, fit.beta, 0, n) : NAN;
  if (!isnan(*promised)) nf_copy(s->trial.beta + s->walkers[b].offset, fit.beta, (int)p);
  nf_block_fit_free(&fit);
  return ok;
}

/* Whether an undamped step promises nothing, and every parameter still has an effect. */
static bool finish(const search *s, size_t b, nf_error *error) {
  walker *w = &s->walkers[b];
  const nf_regression *rows = &s->here.rows[b];
  double promised = NAN;
  w->done = true;
  if (!isnan(s->here.loss[b]) && !step(s, b, 0, &promised, error)) return false;
  double rounding = isnan(promised) ? 0 : 1e-14 * nf_norm(rows->y, rows->observations, 1);
  w->converged =
      promised <= STATIONARY * s->here.loss[b] + rounding * (rounding + sqrt(s->here.loss[b])) &&
      s->here.miss[b] <= 1e3 * MET;
  for (size_t j = 0; w->converged && j < (size_t)rows->columns; j++)
    w->converged = nf_norm(rows->x + j, rows->observations, (size_t)rows->columns) > 0 ||
                   s->scales[w->offset + j] == 0;
  nf_copy(s->trial.beta + w->offset, s->here.beta + w->offset,
          (int)width_of(&s->problem->arrangement->blocks[b]));
  return true;
}

/* Nielsen's rule for the damping. Says whether the trial is taken. */
static bool judge(const search *s, size_t b) {
  walker *w = &s->walkers[b];
  double gained = s->here.loss[b] - s->trial.loss[b];
  bool restores = !isnan(gained) && s->here.miss[b] > MET && s->trial.miss[b] < s->here.miss[b] / 2;
  if (!restores && !(gained > 0 && s->trial.miss[b] <= fmax(s->here.miss[b], NEARLY_MET))) {
    w->damping *= w->growth;
    w->growth *= 2;
    return false;
  }
  if (!restores)
    w->damping = fmax(w->damping * fmax(1.0 / 3, 1 - pow(2 * fmin(gained / w->promised, 1) - 1, 3)),
                      LEAST_DAMPING);
  w->growth = 2;
  return true;
}

static bool propose(const search *s, bool last, bool *any, nf_error *error) {
  memcpy(s->trial.beta, s->here.beta, s->columns * sizeof(double));
  *any = false;
  for (size_t b = 0; b < s->blocks; b++) {
    walker *w = &s->walkers[b];
    bool stuck = last || isnan(s->here.loss[b]) || w->damping > MOST_DAMPING;
    if (!w->done && !stuck && !step(s, b, w->damping, &w->promised, error)) return false;
    bool flat = w->promised <= NO_GAIN * s->here.loss[b] && s->here.miss[b] <= MET;
    if (!w->done && (stuck || flat) && !finish(s, b, error)) return false;
    *any |= !w->done;
  }
  return true;
}

/* Once there is an answer, a further start that has not arrived by then has run off. */
enum { STEPS_OF_A_RIVAL = 60 };

static bool descend(search *s, bool settled, nf_error *error) {
  size_t most =
      settled ? STEPS_OF_A_RIVAL
              : nf_smaller(nf_larger(ROW_STEPS / nf_training_rows(s->problem->game), FEWEST_STEPS),
                           MOST_STEPS);
  memset(s->scales, 0, s->columns * sizeof(double));
  bool any = true;
  bool ok = evaluate(s, &s->here, error);
  for (size_t turn = 0; ok; turn++) {
    ok = nf_crew_report(s->problem->crew, "nonlinear fit", turn, most, error) &&
         propose(s, turn == most, &any, error);
    if (!ok || !any || !(ok = evaluate(s, &s->trial, error))) break;
    size_t taken = 0;
    size_t refused = 0;
    for (size_t b = 0; b < s->blocks; b++) {
      if (s->walkers[b].done) continue;
      bool takes = judge(s, b);
      ++*(takes ? &taken : &refused);
      if (takes)
        nf_copy(s->here.beta + s->walkers[b].offset, s->trial.beta + s->walkers[b].offset,
                (int)width_of(&s->problem->arrangement->blocks[b]));
    }
    if (refused == 0) {
      point was = s->here;
      s->here = s->trial;
      s->trial = was;
    } else if (taken > 0) {
      ok = evaluate(s, &s->here, error);
    }
  }
  return ok;
}

/* Keeps each block's best end so far: one that converged before any other. */
static bool keep_best(const search *s, double *least, const nf_nonlinear_fit *fit) {
  bool settled = true;
  for (size_t b = 0; b < s->blocks; b++) {
    const walker *w = &s->walkers[b];
    double loss = s->here.loss[b];
    double margin = isnan(loss) ? 0
                                : ANOTHER_MINIMUM * least[b] +
                                      1e-24 * nf_dot(s->here.rows[b].y, s->here.rows[b].y,
                                                     (int)s->here.rows[b].observations);
    bool lower =
        loss < least[b] - (fit->unsettled[b] ? 0 : margin) || (isnan(least[b]) && !isnan(loss));
    fit->apart[b] |= w->converged && !fit->unsettled[b] && fabs(loss - least[b]) > margin;
    if (w->converged == !fit->unsettled[b] ? lower : w->converged) {
      least[b] = loss;
      fit->unsettled[b] = !w->converged;
      nf_copy(fit->beta + w->offset, s->here.beta + w->offset,
              (int)width_of(&s->problem->arrangement->blocks[b]));
    }
    settled &= !fit->unsettled[b];
  }
  return settled;
}

bool nf_fit_nonlinear(const nf_nonlinear_problem *problem, const double *first, bool quickly,
                      nf_arena *arena, nf_nonlinear_fit *fit, nf_error *error) {
  const nf_arrangement *arrangement = problem->arrangement;
  const nf_rules *rules = problem->game->rules;
  nf_arena scratch = {0};
  search s = {problem, arrangement->count, count_columns(arrangement),
              .walkers = NF_NEW(&scratch, walker, arrangement->count)};
  *fit = (nf_nonlinear_fit){NF_NEW(arena, double, s.columns), NF_NEW(arena, bool, s.blocks),
                            NF_NEW(arena, bool, s.blocks)};
  s.scales = NF_NEW(&scratch, double, s.columns);
  s.here = (point){.beta = NF_NEW(&scratch, double, s.columns),
                   .loss = NF_NEW(&scratch, double, s.blocks),
                   .miss = NF_NEW(&scratch, double, s.blocks)};
  s.trial = (point){.beta = NF_NEW(&scratch, double, s.columns),
                    .loss = NF_NEW(&scratch, double, s.blocks),
                    .miss = NF_NEW(&scratch, double, s.blocks)};
  double *least = NF_NEW(&scratch, double, s.blocks);
  bool ok = nf_arena_ok(&scratch, error) && nf_arena_ok(arena, error);
  for (size_t b = 0; ok && b < s.blocks; b++) fit->unsettled[b] = isnan(least[b] = NAN);
  int wanted = 0;
  for (size_t id = 0; id < rules->parameters.count && !quickly; id++)
    wanted = !isnan(rules->starts[id]) || wanted < 0 ? -1 : USUAL_STARTS;
  bool settled = false;
  for (int attempt = first ? -1 : 0;
       ok && attempt < (quickly ? 1 : MOST_STARTS) && (!settled || attempt < wanted); attempt++) {
    for (size_t b = 0, offset = 0; b < s.blocks; offset += width_of(&arrangement->blocks[b++])) {
      s.walkers[b] = (walker){offset, FIRST_DAMPING, 2, NAN, false, false};
      place_start(rules, &arrangement->blocks[b], attempt < 0 ? 0 : attempt, s.here.beta + offset);
      if (attempt < 0)
        nf_copy(s.here.beta + offset, first + offset, arrangement->blocks[b].parameters);
    }
    ok = descend(&s, settled, error);
    settled = ok && keep_best(&s, least, fit);
  }
  nf_arena_free(&s.here.arena);
  nf_arena_free(&s.trial.arena);
  nf_arena_free(&scratch);
  return ok;
}
