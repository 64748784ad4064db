#include "objective/blocks.h"

#include <string.h>

#include "model/errors.h"
#include "numerics/dense.h"
#include "regress/block_fit.h"
#include "regress/build.h"
#include "regress/condense.h"
#include "regress/damped_step.h"
#include "regress/layout.h"
#include "regress/linearise.h"

/* As shares of the value: its rounding, and what a step may promise at a smooth minimum. */
#define ROUNDING 1e-14
#define STATIONARY 1e-9
/* Of the responses: their rounding. */
#define RESPONSE_ROUNDING 1e-14
/* Linear parameters are solved for anew where that gives this share of a step's gain. */
#define WORTH_PROJECTING 0.25
/* The most that one step multiplies a parameter by, as a logarithm. */
#define LONGEST_RATIO 5.0
/* Of the residual: what doubling a parameter does where the loss is flat in it. */
#define FLAT 1e-4

/* The model of an nf_quadratic. */
typedef struct {
  nf_local_loss loss; /* with its rows shortened */
  nf_residuals residuals;
} block_model;

static const nf_columns *about_of(const nf_blocks *s, size_t b) {
  return &s->problem.arrangement->blocks[b];
}

static size_t effects_of(const nf_blocks *s, size_t b) {
  return s->instances.first[b + 1] - s->instances.first[b] - nf_width_of(about_of(s, b));
}

static void write_theta(const nf_blocks *s, size_t b, const double *point, double *theta) {
  const nf_columns *about = about_of(s, b);
  point += s->instances.first[b];
  for (int k = 0; k < about->parameters; k++) theta[about->labels[k].slot] = point[k];
  for (size_t e = 0; e < effects_of(s, b); e++) {
    double value = point[nf_width_of(about) + e];
    theta[about->effects[e].slot] = isnan(value) ? 0 : value;
  }
}

void nf_blocks_read(const nf_blocks *s, size_t b, double *theta, double *beta) {
  write_theta(s, b, s->point, theta);
  if (beta) nf_copy(beta, s->point + s->instances.first[b], (int)nf_width_of(about_of(s, b)));
}

void nf_blocks_place(const nf_blocks *s, size_t b, const double *theta, bool effects) {
  const nf_columns *about = about_of(s, b);
  double *own = s->point + s->instances.first[b];
  for (int k = 0; k < about->parameters; k++) {
    const nf_label *label = &about->labels[k];
    own[k] = fmin(fmax(isnan(theta[label->slot]) ? 0 : theta[label->slot], label->min), label->max);
  }
  nf_fill(own + about->parameters, 0, about->slacks);
  for (size_t e = 0; e < effects_of(s, b); e++)
    own[nf_width_of(about) + e] = effects ? theta[about->effects[e].slot] : NAN;
}

static nf_damping damping_of(const nf_blocks *s, size_t b, bool *together) {
  const nf_columns *about = about_of(s, b);
  for (int j = 0; j < about->parameters + about->slacks; j++)
    together[j] = j >= about->parameters || s->linear[about->labels[j].id];
  return (nf_damping){s->problem.loss.is_equation ? NULL : together,
                      s->scales + s->instances.first[b], false};
}

/* The same step in the factors' logarithms. A cost of 1e-16 before an exponential lies at the end
 * of a valley that is straight only in those. */
static void move_by_ratios(const nf_blocks *s, const nf_columns *about, const nf_proposal *trial) {
  for (int k = 0; k < about->parameters && about->restriction_count == 0; k++) {
    if (!s->linear[about->labels[k].id] || trial->from[k] == 0) continue;
    double most = LONGEST_RATIO * fabs(trial->from[k]);
    double step = fmin(fmax(trial->to[k] - trial->from[k], -most), most);
    trial->to[k] = nf_step_by_ratio(&about->labels[k], trial->from[k], step);
  }
}

/* They follow the coefficients by their slopes, and take their own step as far as it is damped. */
static void move_effects(const block_model *model, size_t count, nf_proposal *trial) {
  const nf_residuals *r = &model->residuals;
  double share = 1 / (1 + trial->damping);
  for (size_t e = 0, at = nf_width_of(r->about); e < count; e++, at++) {
    const double *slopes = nf_effect_slopes(r, e);
    trial->to[at] = trial->from[at] + nf_dot(slopes, trial->from, r->parameters) -
                    nf_dot(slopes, trial->to, r->parameters);
    if (model->loss.effect_step) trial->to[at] += share * model->loss.effect_step[e];
  }
  trial->fall += share * (2 - share) * model->loss.effect_fall;
  trial->length = hypot(trial->length, share * sqrt(model->loss.effect_fall));
}

static bool step(void *self, size_t b, nf_proposal *trial, nf_error *error) {
  const nf_blocks *s = self;
  const block_model *model = trial->at->model;
  const nf_residuals *rows = &model->loss.rows;
  bool together[NF_MAX_COLUMNS];
  for (size_t j = 0, p = (size_t)rows->parameters; j < p; j++) {
    double *scale = s->scales + s->instances.first[b] + j;
    *scale = fmax(*scale, nf_norm(rows->x + j, rows->observations, p));
  }
  nf_copy(trial->to, trial->from, (int)nf_width_of(about_of(s, b)));
  if (!nf_damped_step(rows, damping_of(s, b, together), trial, error)) return false;
  if (trial->rejections % 2 && s->problem.view->game->compiled->nonlinear &&
      nf_solves_for_residual(s->problem.view))
    move_by_ratios(s, rows->about, trial);
  move_effects(model, effects_of(s, b), trial);
  return true;
}

static double worst_violation(const nf_constraints *limits, const double *beta) {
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

/* The rank at the point, and with `flat` whether it is. */
static int examine(const nf_quadratic *at, const double *beta, bool *flat) {
  nf_block_fit fit = {0};
  const nf_residuals *rows = at->model ? &((const block_model *)at->model)->loss.rows : NULL;
  bool defined = rows && nf_block_fit_start(rows, &fit, &(nf_error){0});
  *flat = !defined;
  for (int k = 0; !*flat && k < rows->about->parameters; k++) {
    double effect =
        nf_norm(rows->x + k, rows->observations, (size_t)rows->parameters) * fabs(beta[k]);
    *flat = fit.basis.unidentified[k] || effect <= FLAT * sqrt(at->value);
  }
  int rank = defined ? fit.block.rank : 0;
  nf_block_fit_free(&fit);
  return rank;
}

typedef struct {
  const nf_blocks *s;
  double *point;
  const double *ceiling; /* NULL once linear parameters have been solved for */
  nf_quadratic *out;
  size_t *blocks, count; /* that are evaluated */
  nf_arena **arenas;     /* [all blocks]: theirs, and NULL for the others */
  nf_residuals *residuals;
  bool *moved; /* [all blocks] */
} evaluation;

/* Solves for the linear parameters, where that decides much of the step's fate. */
static bool project(const evaluation *v, size_t b, const nf_residuals *rows, nf_error *error) {
  bool together[NF_MAX_COLUMNS];
  double solved[NF_MAX_COLUMNS];
  double *beta = v->point + v->s->instances.first[b];
  nf_proposal trial = {.from = beta, .to = solved, .fall = NAN};
  nf_damping how = damping_of(v->s, b, together);
  how.alone = true;
  if (!how.together || !memchr(together, true, (size_t)rows->parameters)) return true;
  if (!nf_damped_step(rows, how, &trial, error)) return false;
  double gain = fmin(v->ceiling[b], v->out[b].value) - (v->out[b].value - trial.fall);
  double whole = v->ceiling[b] - (v->out[b].value - trial.fall);
  v->moved[b] = gain > v->out[b].rounding + STATIONARY * v->out[b].value &&
                (isinf(whole) || gain > WORTH_PROJECTING * whole);
  if (v->moved[b]) nf_copy(beta, solved, rows->parameters);
  return true;
}

static bool evaluate_block(void *context, size_t item, int worker, nf_error *error) {
  (void)worker;
  const evaluation *v = context;
  const nf_blocks *s = v->s;
  size_t b = v->blocks[item];
  nf_quadratic *out = &v->out[b];
  const nf_residuals *r = &v->residuals[b];
  out->value = NAN;
  if (r->undefined) return true;
  double *beta = v->point + s->instances.first[b];
  size_t effects = effects_of(s, b);
  block_model *model = NF_NEW(&out->arena, block_model, 1);
  double *effect_step = effects ? NF_NEW(&out->arena, double, effects) : NULL;
  if (!nf_arena_ok(&out->arena, error)) return false;
  for (size_t e = 0; e < effects; e++) {
    double *value = beta + nf_width_of(r->about) + e;
    *value = s->theta[r->about->effects[e].slot];
    effect_step[e] = nf_has_rows(r->effects, e) ? nf_effect_value(r, beta, NULL, e) - *value : 0;
  }
  model->residuals = *r;
  nf_local_loss *loss = &model->loss;
  if (!s->problem.loss.at(s->problem.loss.context,
                          (nf_block_point){&model->residuals, b, beta, effect_step}, &out->arena,
                          loss, error))
    return false;
  if (!isfinite(loss->value)) return true;
  if (!nf_shorten(&loss->rows, &out->arena)) return nf_out_of_memory(error);
  double rounding = RESPONSE_ROUNDING * nf_norm(loss->rows.y, loss->rows.observations, 1);
  out->value = loss->value;
  out->variance = loss->variance;
  out->rounding = ROUNDING * loss->value + rounding * (rounding + sqrt(loss->value));
  out->floor = rounding * rounding;
  out->resolution = out->rounding + STATIONARY * loss->value +
                    (loss->variance > 0 ? loss->resolution : 0) * loss->variance;
  out->violation = worst_violation(&loss->rows.feasible.constraints, beta);
  out->model = model;
  return !v->ceiling || nf_solves_for_residual(s->problem.view) ||
         project(v, b, &loss->rows, error);
}

/* The conditions are linear in the effects, and need no equilibrium. */
static bool lacks_effects(const evaluation *v, size_t b) {
  const nf_blocks *s = v->s;
  return effects_of(s, b) > 0 &&
         (isnan(v->point[s->instances.first[b + 1] - 1]) ||
          !(s->problem.view->decision_errors || s->problem.loss.is_equation));
}

static bool evaluate_wanted(evaluation *v, const bool *wanted, nf_error *error) {
  const nf_block_problem *problem = &v->s->problem;
  bool projects = false;
  v->count = 0;
  for (size_t b = 0; b < v->s->instances.count; b++) {
    v->arenas[b] = wanted[b] ? &v->out[b].arena : NULL;
    if (!wanted[b]) continue;
    nf_arena_free(&v->out[b].arena);
    v->out[b] = (nf_quadratic){0};
    v->blocks[v->count++] = b;
    write_theta(v->s, b, v->point, v->s->theta);
    projects |= lacks_effects(v, b);
  }
  return v->count == 0 ||
         ((!projects || nf_project_effects(problem->view, problem->arrangement, wanted,
                                           problem->parallel, v->s->theta, error)) &&
          nf_residuals_build_each(problem->view, problem->arrangement, v->s->theta,
                                  problem->parallel, v->arenas, v->residuals, error) &&
          nf_parallel_for(v->count > 1 ? problem->parallel : NF_ONE_THREAD, NULL, v->count,
                          evaluate_block, v, error));
}

static bool evaluate(void *self, nf_instances instances, double *point, const double *ceiling,
                     nf_quadratic *out, nf_error *error) {
  const nf_blocks *s = self;
  nf_arena scratch = {0};
  evaluation v = {s,
                  point,
                  ceiling,
                  out,
                  NF_NEW(&scratch, size_t, instances.count),
                  0,
                  NF_NEW(&scratch, nf_arena *, instances.count),
                  NF_NEW(&scratch, nf_residuals, instances.count),
                  NF_NEW(&scratch, bool, instances.count)};
  bool ok = nf_arena_ok(&scratch, error) && evaluate_wanted(&v, instances.running, error);
  v.ceiling = NULL;
  ok = ok && evaluate_wanted(&v, v.moved, error);
  for (size_t b = 0; ok && b < instances.count; b++) {
    if (!instances.running[b] || !isinf(ceiling[b])) continue;
    int rank = examine(&out[b], point + instances.first[b], &(bool){false});
    if (rank > s->ranks[b]) s->ranks[b] = rank;
  }
  nf_arena_free(&scratch);
  return ok;
}

/* Whether a column that had a slope on the way has none now. */
static bool has_lost_a_column(const nf_blocks *s, size_t b) {
  const nf_residuals *rows = &((const block_model *)s->summaries[b].at.model)->loss.rows;
  for (size_t j = 0, p = (size_t)rows->parameters; j < p; j++) {
    if (s->scales[s->instances.first[b] + j] > 0 &&
        nf_norm(rows->x + j, rows->observations, p) == 0)
      return true;
  }
  return false;
}

bool nf_blocks_minimise(nf_blocks *s, nf_stop stop, nf_error *error) {
  nf_fill(s->scales, 0, (int)s->instances.first[s->instances.count]);
  if (!nf_minimise(&s->objective, s->instances, stop, s->point, s->summaries, error)) return false;
  for (size_t b = 0; b < s->instances.count && !s->problem.loss.is_equation; b++) {
    nf_summary *end = &s->summaries[b];
    if (s->running[b] && end->converged)
      end->converged =
          !has_lost_a_column(s, b) &&
          examine(&end->at, s->point + s->instances.first[b], &(bool){false}) >= s->ranks[b];
  }
  return true;
}

bool nf_block_is_flat(const nf_blocks *s, size_t b) {
  bool flat = false;
  (void)examine(&s->summaries[b].at, s->point + s->instances.first[b], &flat);
  return flat;
}

bool nf_blocks_create(nf_block_problem problem, nf_blocks *s, nf_error *error) {
  const nf_arrangement *arrangement = problem.arrangement;
  size_t count = arrangement->count;
  *s = (nf_blocks){.problem = problem,
                   .objective = {evaluate, step, s, problem.parallel, "nonlinear fit"}};
  nf_arena *arena = &s->arena;
  size_t *first = NF_NEW(arena, size_t, count + 1);
  if (!first) return nf_out_of_memory(error);
  bool carried = problem.view->decision_errors || arrangement->has_curved_effects;
  for (size_t b = 0; b < count; b++)
    first[b + 1] = first[b] + nf_width_of(about_of(s, b)) + carried * about_of(s, b)->effect_count;
  s->running = NF_NEW(arena, bool, count);
  s->instances = (nf_instances){count, first, s->running};
  s->point = NF_NEW(arena, double, first[count]);
  s->scales = NF_NEW(arena, double, first[count]);
  s->summaries = NF_NEW(arena, nf_summary, count);
  s->ranks = NF_NEW(arena, int, count);
  s->theta = NF_NEW(arena, double, problem.view->game->theta_size);
  arena->failed |= !nf_find_linear_parameters(problem.view->game->compiled, s->linear);
  return nf_arena_ok(arena, error);
}

void nf_blocks_free(nf_blocks *s) {
  nf_summaries_free(s->summaries, s->instances.count);
  nf_arena_free(&s->arena);
}
