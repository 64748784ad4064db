#include "regress/nonlinear.h"

#include <string.h>

#include "model/errors.h"
#include "numerics/dense.h"
#include "numerics/levenberg_marquardt.h"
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
#define ANOTHER_MINIMUM 1e-4
/* Bounds make the loss rough. A search that stalls there has
 * arrived if a step promises less than this share of one row's variance. */
#define WITHIN_NOISE 0.1
/* It has stalled after some steps that each gain less than this share. */
#define IDLE 1e-5
/* At a start of 1, CRRA, CES and power utilities have no single equilibrium. */
#define BELOW_ONE 0.9
/* The most that one step multiplies a parameter by, as a logarithm. */
#define LONGEST_RATIO 5.0
/* Of the residual: what doubling a parameter does where the loss is flat in it. */
#define FLAT 1e-4
/* Of its terms: how far a point may miss a limit that was linearised at the one before. */
#define MET 1e-9
#define NEARLY_MET 1e-2
enum {
  STARTS_IF_LINEAR = 3,
  MILD_STARTS = 3,
  USUAL_STARTS = 5,
  MOST_SCANS = 3,
  MOST_IDLE_STEPS = 10,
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

/* All blocks' rows at one point. */
typedef struct {
  nf_arena arena;
  double *beta;
  nf_regression *rows; /* [blocks] */
  double *loss, *miss; /* [blocks]: NaN where it is undefined; and its worst limit's */
  double *variance;    /* [blocks]: of one row's residual, for moments and for decisions */
  bool *rough;         /* [blocks]: the loss has corners, or its slope is only approximate */
  bool *scored; /* [blocks]: censoring leaves the last steps, and their judging, to scoring */
} point;

typedef struct {
  const nf_nonlinear_problem *problem;
  size_t blocks, columns;
  point here, trial;
  size_t *offsets;      /* [blocks + 1] */
  nf_descent *descents; /* [blocks] */
  bool *converged;      /* [blocks] */
  int *idle;            /* [blocks]: such steps in a row */
  double *units;        /* [blocks]: of the best end's loss */
  int *ranks;           /* [blocks]: the most at any start */
  bool *flat;           /* [blocks]: at its best end so far */
  const bool *held;     /* [the model's parameters]: a step leaves these where they are; or NULL */
  bool linear[NF_MAX_PARAMETERS]; /* those in which the conditions are linear */
  bool jointly;                   /* they are damped together */
  double mild[NF_MAX_PARAMETERS]; /* see nf_mild_start */
  bool *by_ratios;                /* [blocks]: they move by ratios in the next step */
  double *scales;                 /* [columns]: the longest that each column has been */
  int steps;
  nf_error *error;
} search;

static void copy_block(const search *s, size_t b, const double *from, double *to) {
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

static bool evaluate(const search *s, point *p, nf_error *error) {
  const nf_nonlinear_problem *problem = s->problem;
  nf_regression *all = NULL;
  nf_arena_free(&p->arena);
  p->rows = NF_NEW(&p->arena, nf_regression, s->blocks);
  bool built =
      nf_linearise_at(problem->game, problem->arrangement, p->beta, NULL, &p->arena, &all, error);
  if (!built && error->code != NASHFIT_BAD_INPUT) return false;
  for (size_t b = 0; b < s->blocks; b++) {
    const double *beta = p->beta + s->offsets[b];
    p->loss[b] = NAN;
    if (!built || all[b].undefined) continue;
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

static bool is_held(const search *s, const nf_regression *rows, size_t j) {
  return s->held && j < (size_t)rows->about->parameters && s->held[rows->about->labels[j].id];
}

/* Into the trial point. Returns false only on an error; a step that fails promises NaN. */
static bool step(const search *s, size_t b, double damping, double *promised, nf_error *error) {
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
static bool finish(const search *s, size_t b, bool stalled) {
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
  copy_block(s, b, s->here.beta, s->trial.beta);
  return true;
}

/* The same step in the factors' logarithms. A cost of 1e-16 before an exponential lies at the end
 * of a valley that is straight only in those. */
static void move_by_ratios(const search *s, size_t b) {
  const nf_columns *about = s->here.rows[b].about;
  const double *from = s->here.beta + s->offsets[b];
  double *to = s->trial.beta + s->offsets[b];
  for (int k = 0; k < about->parameters && about->restriction_count == 0; k++) {
    if (!s->linear[about->labels[k].id] || from[k] == 0) continue;
    double most = LONGEST_RATIO * fabs(from[k]);
    to[k] = nf_step_by_ratio(&about->labels[k], from[k], fmin(fmax(to[k] - from[k], -most), most));
  }
}

static bool propose(void *context, size_t b, int turn, nf_descent *descent) {
  const search *s = context;
  double promised = NAN;
  copy_block(s, b, s->here.beta, s->trial.beta);
  if (turn + 1 == s->steps || isnan(s->here.loss[b]) || descent->damping > MOST_DAMPING ||
      s->idle[b] > MOST_IDLE_STEPS)
    return finish(s, b, turn + 1 < s->steps || s->steps > FEWEST_STEPS);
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
  search *s = context;
  return evaluate(s, &s->trial, s->error);
}

/* A trial that comes much nearer to a limit that the point misses may cost something. */
static bool accept(void *context, size_t b, const nf_descent *descent) {
  (void)descent;
  const search *s = context;
  double gained = s->here.loss[b] - s->trial.loss[b];
  bool better =
      (!isnan(gained) && s->here.miss[b] > MET && s->trial.miss[b] < s->here.miss[b] / 2) ||
      (gained > 0 && s->trial.miss[b] <= fmax(s->here.miss[b], NEARLY_MET));
  s->idle[b] = !s->here.rough[b] || gained > IDLE * s->here.variance[b] ? 0 : s->idle[b] + 1;
  if (better) copy_block(s, b, s->trial.beta, s->here.beta);
  return better;
}

static bool restore(void *context, size_t accepted, size_t rejected) {
  search *s = context;
  if (rejected > 0) return accepted == 0 || evaluate(s, &s->here, s->error);
  point was = s->here;
  s->here = s->trial;
  s->trial = was;
  memcpy(s->trial.beta, s->here.beta, s->columns * sizeof(double));
  return true;
}

static int rank_of(const search *s, size_t b) {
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

/* A search that loses rank on its way has run off to where some parameter does nothing. */
static bool descend(search *s, bool briefly) {
  static const nf_least_squares problem = {propose, evaluate_trial, accept, restore};
  size_t most = nf_larger(ROW_STEPS / nf_training_rows(s->problem->game), FEWEST_STEPS);
  s->steps = 1 + (briefly ? STEPS_OF_A_RIVAL : (int)nf_smaller(most, MOST_STEPS));
  memset(s->scales, 0, s->columns * sizeof(double));
  memset(s->idle, 0, s->blocks * sizeof(int));
  if (!evaluate(s, &s->here, s->error)) return false;
  for (size_t b = 0; b < s->blocks; b++) s->ranks[b] = (int)fmax(s->ranks[b], rank_of(s, b));
  if (!nf_levenberg_marquardt(&problem, s, s->descents, s->blocks, LEAST_DAMPING, s->steps))
    return false;
  for (size_t b = 0; b < s->blocks; b++) s->converged[b] &= rank_of(s, b) >= s->ranks[b];
  return true;
}

static bool project(void *context, const bool *held, double *losses, double *solved) {
  search *s = context;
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

/* Whether some parameter has next to no effect, or none of its own. */
static bool is_flat(const search *s, size_t b) {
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

/* Keeps each block's best end so far. Conditions can be made small by running off, so there one
 * that converged comes before any other. */
static bool keep_best(const search *s, double *least, const nf_nonlinear_fit *fit) {
  bool settled = true;
  for (size_t b = 0; b < s->blocks; b++) {
    /* Moments shrink with the residual, so ends are compared by Sargan's statistic. */
    double unit = s->problem->condense && s->here.variance[b] > 0 ? s->here.variance[b] : 1;
    double loss = s->here.loss[b] / unit;
    bool flat = is_flat(s, b);
    double margin =
        isnan(loss) ? 0
                    : ANOTHER_MINIMUM * least[b] + 1e-24 / unit *
                                                       nf_dot(s->here.rows[b].y, s->here.rows[b].y,
                                                              (int)s->here.rows[b].observations);
    bool lower =
        loss < least[b] - (fit->unsettled[b] ? 0 : margin) || (isnan(least[b]) && !isnan(loss));
    fit->apart[b] |=
        s->converged[b] && !fit->unsettled[b] && !s->flat[b] && !flat &&
        (fabs(loss - least[b]) > margin || fabs(unit - s->units[b]) > ANOTHER_MINIMUM * unit);
    bool is_distance = s->problem->game->decision_errors;
    if (s->converged[b] == !fit->unsettled[b] ? lower
        : s->converged[b]                     ? !is_distance || !(loss > least[b] + margin)
                                              : is_distance && lower) {
      least[b] = loss;
      s->units[b] = unit;
      fit->apart[b] &= !s->flat[b];
      s->flat[b] = flat;
      fit->unsettled[b] = !s->converged[b];
      copy_block(s, b, s->here.beta, fit->beta);
    }
    settled &= nf_conditions_mean_nothing(s->problem->game)
                   ? !isnan(least[b])
                   : !fit->unsettled[b] && !(is_distance && s->flat[b]);
  }
  return settled;
}

/* From the model's start of that number, or below 0 from `first`. */
static void begin(const search *s, const double *first, int attempt) {
  const nf_arrangement *arrangement = s->problem->arrangement;
  for (size_t b = 0, offset = 0; b < s->blocks; offset += nf_width_of(&arrangement->blocks[b++])) {
    s->descents[b] = (nf_descent){.damping = FIRST_DAMPING};
    s->offsets[b + 1] = offset + nf_width_of(&arrangement->blocks[b]);
    nf_place_start(s->problem->game->compiled, &arrangement->blocks[b], attempt < 0 ? 0 : attempt,
                   s->here.beta + offset);
    for (int k = 0;
         nf_solves_for_residual(s->problem->game) && k < arrangement->blocks[b].parameters; k++) {
      const nf_label *label = &arrangement->blocks[b].labels[k];
      double *value = s->here.beta + offset + k;
      if (!isnan(s->problem->game->compiled->starts[label->id])) continue;
      if (*value == 1 && label->min < BELOW_ONE) *value = BELOW_ONE;
      if (attempt < MILD_STARTS && !isnan(s->mild[label->id]))
        *value = fmin(fmax(s->mild[label->id], label->min), label->max);
    }
    if (attempt < 0)
      nf_copy(s->here.beta + offset, first + offset, arrangement->blocks[b].parameters);
  }
}

static bool go_on(search *s, double *least, const nf_nonlinear_fit *fit) {
  if (!memchr(fit->unsettled, true, s->blocks)) return true;
  begin(s, fit->beta, -1);
  if (!descend(s, false)) return false;
  (void)keep_best(s, least, fit);
  return true;
}

/* The start that has failed, once more: with the linear parameters first solved for where that is
 * exact, and then damped together. */
static bool try_again(search *s, const double *first, int attempt, bool briefly) {
  bool held[NF_MAX_PARAMETERS];
  for (size_t id = 0; id < NF_MAX_PARAMETERS; id++) held[id] = !s->linear[id];
  begin(s, first, attempt);
  if (!nf_solves_for_residual(s->problem->game)) {
    if (!project(s, held, s->trial.loss, s->trial.beta)) return false;
    memcpy(s->here.beta, s->trial.beta, s->columns * sizeof(double));
  }
  s->jointly = true;
  bool ok = descend(s, briefly);
  s->jointly = false;
  return ok;
}

/* The usual starts are near 1, which may be far from a parameter's scale. */
static bool search_other_scales(search *s, double *least, const nf_nonlinear_fit *fit) {
  bool of_decisions = s->problem->game->decision_errors;
  bool ok = true;
  for (size_t first = 0, scanned = 1; ok && first < scanned && first < MOST_SCANS; first++) {
    if ((first == 0 || of_decisions) && !memchr(fit->unsettled, true, s->blocks) &&
        !memchr(s->flat, true, s->blocks))
      break;
    begin(s, NULL, 0);
    nf_scan scan = {s->problem->game, s->problem->arrangement, s->here.beta, project, s};
    ok =
        nf_scan_for_start(&scan, s->columns, first, &scanned, s->error) && descend(s, of_decisions);
    if (ok) (void)keep_best(s, least, fit);
    ok = ok && (!of_decisions || go_on(s, least, fit));
  }
  return ok;
}

static point new_point(const search *s, nf_arena *arena) {
  return (point){.beta = NF_NEW(arena, double, s->columns),
                 .loss = NF_NEW(arena, double, s->blocks),
                 .miss = NF_NEW(arena, double, s->blocks),
                 .variance = NF_NEW(arena, double, s->blocks),
                 .rough = NF_NEW(arena, bool, s->blocks),
                 .scored = NF_NEW(arena, bool, s->blocks)};
}

/* With `agreed`, `first` is known to lie in the only basin that the starts find. */
static bool fit_from(const nf_nonlinear_problem *problem, const double *first, bool quickly,
                     bool agreed, nf_arena *arena, nf_nonlinear_fit *fit, nf_error *error) {
  const nf_arrangement *arrangement = problem->arrangement;
  const nf_compiled_model *compiled = problem->game->compiled;
  nf_arena scratch = {0};
  search s = {problem,
              arrangement->count,
              nf_count_columns(arrangement),
              .offsets = NF_NEW(&scratch, size_t, arrangement->count + 1),
              .descents = NF_NEW(&scratch, nf_descent, arrangement->count),
              .converged = NF_NEW(&scratch, bool, arrangement->count),
              .flat = NF_NEW(&scratch, bool, arrangement->count),
              .idle = NF_NEW(&scratch, int, arrangement->count),
              .units = NF_NEW(&scratch, double, arrangement->count),
              .ranks = NF_NEW(&scratch, int, arrangement->count),
              .by_ratios = NF_NEW(&scratch, bool, arrangement->count),
              .error = error};
  *fit = (nf_nonlinear_fit){NF_NEW(arena, double, s.columns), NF_NEW(arena, bool, s.blocks),
                            NF_NEW(arena, bool, s.blocks), false};
  s.scales = NF_NEW(&scratch, double, s.columns);
  s.here = new_point(&s, &scratch);
  s.trial = new_point(&s, &scratch);
  double *least = NF_NEW(&scratch, double, s.blocks);
  for (int id = 0; nf_solves_for_residual(problem->game) && id < (int)compiled->parameters.count;
       id++)
    s.mild[id] = nf_mild_start(problem->game, id, &scratch);
  scratch.failed |= !nf_find_linear_parameters(compiled, s.linear);
  bool ok = nf_arena_ok(&scratch, error) && nf_arena_ok(arena, error);
  for (size_t b = 0; ok && b < s.blocks; b++) fit->unsettled[b] = isnan(least[b] = NAN);
  int wanted = 0;
  for (size_t id = 0; id < compiled->parameters.count && !quickly && compiled->nonlinear; id++)
    wanted = !isnan(compiled->starts[id]) || wanted < 0 ? -1 : USUAL_STARTS;
  bool settled = false;
  /* An equilibrium is dear, so only the best of several brief searches goes on. */
  bool in_heats = problem->game->decision_errors && !quickly;
  bool futile = nf_conditions_mean_nothing(problem->game);
  if (futile) wanted = 0;
  if (wanted < 0 && first) wanted = 1; /* the model's own start too */
  if (in_heats && first && wanted > 1 && compiled->anchor == NF_DECISION_ANCHOR) wanted = 1;
  if (agreed) wanted = 0;
  for (int attempt = first ? -1 : 0; ok &&
                                     attempt < (quickly               ? 1
                                                : compiled->nonlinear ? NF_MOST_STARTS
                                                                      : STARTS_IF_LINEAR) &&
                                     (!settled || attempt < wanted);
       attempt++) {
    begin(&s, first, attempt);
    ok = descend(&s, settled || in_heats || futile);
    settled = ok && keep_best(&s, least, fit);
    if (!ok || settled || attempt > (first ? -1 : 0) || compiled->anchor != NF_DECISION_ANCHOR)
      continue;
    ok = try_again(&s, first, attempt, in_heats);
    settled = ok && keep_best(&s, least, fit);
  }
  ok = ok && (!in_heats || go_on(&s, least, fit)) &&
       (quickly || !compiled->nonlinear || (futile && settled) ||
        search_other_scales(&s, least, fit));
  fit->doubted = ok && memchr(s.flat, true, s.blocks);
  nf_arena_free(&s.here.arena);
  nf_arena_free(&s.trial.arena);
  nf_arena_free(&scratch);
  return ok;
}

size_t nf_pilot_rounds(const nf_game *game, const nf_arrangement *arrangement) {
  enum { FEWEST_ROWS = 600, ROWS_FOR_A_COLUMN = 100, FEWEST_ROUNDS = 5, WORTH_IT = 3 };
  size_t rows = nf_larger(FEWEST_ROWS, ROWS_FOR_A_COLUMN * nf_count_columns(arrangement));
  size_t rounds = FEWEST_ROUNDS;
  while (WORTH_IT * rounds <= game->training_rounds && game->panel->round_start[rounds] < rows)
    rounds++;
  bool suits = game->compiled->nonlinear && arrangement->effect_count == 0 &&
               game->half_life == 0 && !nf_conditions_mean_nothing(game);
  return suits && WORTH_IT * rounds <= game->training_rounds ? rounds : 0;
}

bool nf_fit_nonlinear(const nf_nonlinear_problem *problem, const double *first, bool quickly,
                      nf_arena *arena, nf_nonlinear_fit *fit, nf_error *error) {
  size_t blocks = problem->arrangement->count;
  nf_game game = *problem->game;
  nf_nonlinear_problem pilot = {
      &game, problem->arrangement, problem->parallel, problem->condense, problem->pilot_context,
      NULL};
  nf_nonlinear_fit ends = {0};
  game.training_rounds =
      quickly || (pilot.condense && !pilot.context) ? 0 : nf_pilot_rounds(&game, pilot.arrangement);
  if (game.training_rounds && !fit_from(&pilot, first, false, false, arena, &ends, error))
    return false;
  bool agreed = ends.beta && !memchr(ends.unsettled, true, blocks) &&
                !memchr(ends.apart, true, blocks) && !ends.doubted;
  return fit_from(problem, agreed ? ends.beta : first, quickly, agreed, arena, fit, error);
}
