#include "estimators/equations/propagation.h"

#include <math.h>
#include <string.h>

#include "base/numbering.h"
#include "estimators/status.h"
#include "inference/robust/ownership.h"
#include "numerics/distributions.h"
#include "regress/layout.h"

/* A value moves by a standard error, but by no more than this share of itself, and by no less than
 * the next of that error. */
#define LONGEST_MOVE 0.05
#define SHORTEST_MOVE 1e-3
/* A response below this share of a value is rounding. */
#define NO_RESPONSE 1e-11

typedef struct {
  const nf_label *label;
  const nf_estimate *estimate;
  size_t column, place; /* among its coefficients, and in its stored replicates */
  nf_status status;
  /* It has a variance, or is fixed; or it is one part's own, and its error is in that part's later
   * residuals. */
  bool measured;
} held_value;

typedef struct {
  const nf_request *request;
  nf_fit_function fit;
  nf_estimate *estimate;
  const nf_system *system;
  nf_arena scratch;
  held_value *held;
  size_t count, draws;
  double *theta;
  double *slopes;     /* K, [θ][count] */
  double *influences; /* ψ_α, [count][draws] */
  double *covariance; /* of α, [count][count] */
  double *crossed;    /* of each own column with α, [columns][count] */
} job;

static void list_held(job *j, const nf_estimate *estimate) {
  const nf_sample *sample = estimate->sample;
  for (size_t b = 0, place = 0; b < sample->system.count; b++) {
    const nf_block_findings *found = &estimate->inference.intervals->blocks[b];
    const nf_columns *about = nf_about(&sample->system, b);
    const nf_regression *r = &sample->regressions[b];
    bool owned[NF_MAX_PARAMETERS] = {0};
    nf_dependence dependence = {0};
    if (found->lacking &&
        !(nf_dependence_of(&sample->structure, r->rows, r->rounds, r->observations, &j->scratch,
                           &dependence) &&
          (dependence.ways == 0 || nf_mark_owned(&sample->structure, r, dependence.way, owned))))
      j->scratch.failed = true;
    for (int k = 0; k < about->parameters; k++, place++) {
      if (!sample->game.compiled->is_held[about->labels[k].id]) continue;
      size_t column = nf_column_of(&sample->system, b, k);
      nf_status status = nf_estimate_status(sample, estimate, b, k);
      j->held = nf_arena_grow(&j->scratch, j->held, j->count, sizeof *j->held);
      if (!j->held) return;
      j->held[j->count++] =
          (held_value){&about->labels[k],
                       estimate,
                       column,
                       place,
                       status,
                       !isnan(estimate->inference.dispersion->std_error[column]) ||
                           !((found->lacking && !owned[k] && status != NF_UNIDENTIFIED) ||
                             found->dominated[k] || status == NF_NOT_CONVERGED)};
    }
  }
}

/* θ, shifted as least squares on the conditions is. Where a held slope multiplies a calendar year,
 * the old intercept would start every decision on a bound. */
static const double *shifted_start(const job *j, const nf_sample *moved, nf_arena *arena) {
  size_t size = moved->game.theta_size;
  const nf_sample *sample = j->request->sample;
  const double *before = nf_least_squares_theta(&sample->game, &sample->system, arena);
  const double *after = nf_least_squares_theta(&moved->game, &moved->system, arena);
  double *start = NF_CLONE(arena, double, j->theta, size);
  for (size_t i = 0; !arena->failed && moved->game.compiled->anchor != NF_NO_ANCHOR && i + 1 < size;
       i++)
    start[i] += isfinite(after[i] - before[i]) ? after[i] - before[i] : 0;
  return arena->failed ? NULL : start;
}

/* θ with one held value changed. It stays NULL where there is no such fit. */
static bool refit(job *j, size_t slot, double value, const double **theta, nf_error *error) {
  const nf_sample *sample = j->request->sample;
  nf_arena scratch = {0};
  nf_sample moved = {0};
  nf_estimate other = {0};
  double *held = NF_CLONE(&scratch, double, sample->game.held, sample->game.theta_size);
  if (!held) return nf_out_of_memory(error);
  held[slot] = value;
  nf_sample holding = nf_sample_holding(sample, NULL, held);
  nf_request request = *j->request;
  request.sample = &moved;
  request.like = j->estimate;
  request.values_only = true;
  request.resample = false;
  bool ok = nf_sample_select(&holding, sample->game.training_rounds, sample->game.fitted,
                             &request.procedure->parallel, &moved, error) &&
            (((request.start = shifted_start(j, &moved, &scratch)) &&
              nf_estimate_start(&moved, &scratch, &other)) ||
             nf_out_of_memory(error)) &&
            j->fit(&request, &scratch, &other, error);
  if (ok) *theta = nf_estimate_theta(&other, &j->scratch);
  nf_system_free(&other.workings.system);
  nf_arena_free(&other.workings.arena);
  nf_estimate_free(&other);
  nf_sample_free(&moved);
  nf_arena_free(&scratch);
  return (ok || error->code == NASHFIT_BAD_INPUT) && nf_arena_ok(&j->scratch, error);
}

static bool find_slopes(job *j, size_t h, nf_error *error) {
  const held_value *held = &j->held[h];
  size_t slot = held->label->slot;
  double value = j->theta[slot];
  double std_error = held->estimate->inference.dispersion->std_error[held->column];
  double move = std_error > 0
                    ? fmax(fmin(std_error, LONGEST_MOVE * fabs(value)), SHORTEST_MOVE * std_error)
                    : SHORTEST_MOVE * fabs(value);
  double ends[2] = {fmax(value - move, held->label->min), fmin(value + move, held->label->max)};
  const double *thetas[2] = {NULL, NULL};
  if (ends[0] == ends[1]) return true;
  for (int side = 0; side < 2; side++) {
    if (ends[side] != value && !refit(j, slot, ends[side], &thetas[side], error)) return false;
    if (thetas[side]) continue;
    thetas[side] = j->theta;
    ends[side] = value;
  }
  for (size_t i = 0; i < j->request->sample->game.theta_size; i++) {
    double change = thetas[1][i] - thetas[0][i];
    bool still = fabs(change) <= NO_RESPONSE * fabs(j->theta[i]) && ends[0] < ends[1];
    j->slopes[i * j->count + h] = still ? 0 : change / (ends[1] - ends[0]);
  }
  return true;
}

static void add_terms(nf_terms terms, double scale, double *dense) {
  for (size_t t = 0; t < terms.count; t++) dense[terms.draws[t]] += scale * terms.psi[t];
}

static void find_covariances(const job *j) {
  const nf_shared_draws *own = j->estimate->inference.draws;
  for (size_t h = 0; h < j->count; h++) {
    double *influence = j->influences + h * j->draws;
    add_terms(j->held[h].estimate->inference.draws->terms[j->held[h].column], 1, influence);
    for (size_t column = 0; own && column < j->system->columns; column++) {
      nf_terms terms = own->terms[column];
      for (size_t t = 0; t < terms.count; t++)
        j->crossed[column * j->count + h] += terms.psi[t] * influence[terms.draws[t]];
    }
  }
  nf_multiply(j->count, j->count, j->draws, nf_as_is(j->influences, j->draws),
              nf_transposed(j->influences, j->draws), 0, j->covariance);
}

/* What α adds to the variance of a value that has these slopes in it, and whose own error is
 * `sign` × weights·(the block's parameters). */
static double added_variance(const job *j, const double *slopes, size_t block,
                             const double *weights, double sign) {
  int count = (int)j->count;
  double added = nf_quadratic_form(j->covariance, slopes, count);
  for (int k = 0; k < nf_parameters_of(j->system, block); k++)
    added += 2 * sign * weights[k] *
             nf_dot(j->crossed + nf_column_of(j->system, block, k) * j->count, slopes, count);
  for (int h = 0; h < count; h++) added = j->held[h].measured || slopes[h] == 0 ? added : NAN;
  return added;
}

/* An interval keeps its critical value. */
static void widen(const job *j, size_t at, const nf_label *label, double added) {
  const nf_dispersion *d = j->estimate->inference.dispersion;
  double value = j->theta[label->slot];
  double own = d->std_error[at];
  if (added == 0 || isnan(own)) return;
  double total = d->std_error[at] = isnan(added) ? NAN : sqrt(fmax(own * own + added, 0));
  double reach = fmax(value - d->lower[at], d->upper[at] - value);
  double further = own > 0 ? reach * (total / own - 1)
                           : total * nf_normal_critical(nf_about(j->system, 0)->alpha / 2);
  if (isinf(reach) && !isnan(total)) return;
  d->lower[at] = isnan(further) ? NAN : fmin(fmax(d->lower[at] - further, label->min), value);
  d->upper[at] = isnan(further) ? NAN : fmax(fmin(d->upper[at] + further, label->max), value);
}

/* A value is in doubt wherever one that moves it is. */
static uint8_t inherit(const job *j, const nf_label *label, uint8_t status) {
  for (size_t h = 0; status == NF_OK && h < j->count; h++) {
    nf_status doubt = j->held[h].status;
    if (j->slopes[label->slot * j->count + h] != 0 &&
        (doubt == NF_WEAK || doubt == NF_NOT_CONVERGED))
      status = (uint8_t)doubt;
  }
  return status;
}

static void correct_hypothesis(job *j, size_t block, const nf_relation *hypothesis, nf_test *test) {
  const nf_columns *about = nf_about(j->system, block);
  double *slopes = NF_NEW(&j->scratch, double, j->count);
  double *own = NF_NEW(&j->scratch, double, j->draws);
  if (j->scratch.failed) return;
  for (int k = 0; k < about->parameters; k++) {
    if (hypothesis->weights[k] == 0) continue;
    nf_add_scaled(slopes, hypothesis->weights[k], j->slopes + about->labels[k].slot * j->count,
                  (int)j->count);
    add_terms(j->estimate->inference.draws->terms[nf_column_of(j->system, block, k)],
              hypothesis->weights[k], own);
  }
  double ratio = 1 + added_variance(j, slopes, block, hypothesis->weights, 1) /
                         nf_dot(own, own, (int)j->draws);
  nf_arena_release(&j->scratch, own);
  if (ratio == 1) return;
  test->statistic = test->subject
                        ? NAN
                        : test->statistic / sqrt(ratio); /* Anderson and Rubin's has no such form */
  test->p_value = nf_f_tail(test->statistic * test->statistic, 1, test->degrees);
}

/* The game's own J would take α's error for a failure of its instruments. */
static void correct_tests(job *j, size_t block) {
  const nf_columns *about = nf_about(j->system, block);
  nf_block_findings *found = &j->estimate->inference.intervals->blocks[block];
  for (size_t h = 0; h < about->hypothesis_count && h < found->test_count; h++)
    correct_hypothesis(j, block, &about->hypotheses[h], &found->tests[h]);
  if (!j->request->sample->game.compiled->equation && found->test_count > about->hypothesis_count &&
      strcmp(found->tests[found->test_count - 1].name, NF_HANSEN_J) == 0)
    found->test_count--;
}

static void correct_block(job *j, size_t b, uint8_t *effect_status) {
  const nf_regression *r = j->system->blocks[b].regression;
  for (int k = 0; k < r->parameters; k++) {
    const nf_label *label = &r->about->labels[k];
    size_t column = nf_column_of(j->system, b, k);
    double unit[NF_MAX_PARAMETERS] = {0};
    unit[k] = 1;
    widen(j, column, label, added_variance(j, j->slopes + label->slot * j->count, b, unit, 1));
    j->estimate->status[column] = inherit(j, label, j->estimate->status[column]);
  }
  if (!j->estimate->inference.intervals) return;
  for (size_t e = 0; e < r->about->effect_count; e++) {
    const nf_label *label = &r->about->effects[e];
    size_t at = r->about->first_effect + e;
    widen(j, j->system->columns + at, label,
          added_variance(j, j->slopes + label->slot * j->count, b, nf_effect_slopes(r, e), -1));
    if (effect_status) effect_status[at] = inherit(j, label, effect_status[at]);
  }
  correct_tests(j, b);
}

static void move_replicates(job *j) {
  const nf_resampled *own = j->estimate->inference.resampled;
  size_t total = nf_parameter_total(j->system);
  const nf_label **labels = nf_list_labels(j->system, &j->scratch);
  for (size_t h = 0; own && labels && h < j->count; h++) {
    const held_value *held = &j->held[h];
    const nf_resampled *theirs = held->estimate->inference.resampled;
    size_t width = nf_parameter_total(&held->estimate->sample->system);
    for (size_t r = 0; theirs && r < nf_smaller(own->stored_count, theirs->stored_count); r++) {
      double gap = theirs->stored[r * width + held->place] - held->estimate->beta[held->column];
      for (size_t i = 0; i < total; i++) {
        double slope = j->slopes[labels[i]->slot * j->count + h];
        double *value = &own->stored[r * total + i];
        *value += slope == 0 ? 0 : slope * gap;
        if (h + 1 == j->count && !isnan(*value))
          *value = fmin(fmax(*value, labels[i]->min), labels[i]->max);
      }
    }
  }
}

/* Later fits see the whole influence of the values that they hold. */
static void pass_on(const job *j, nf_arena *arena) {
  const nf_compiled_model *compiled = j->request->sample->game.compiled;
  const uint32_t *all = nf_singletons(j->draws, arena);
  for (size_t b = 0; compiled->equation && b < j->system->count; b++) {
    for (int k = 0; k < nf_parameters_of(j->system, b); k++) {
      const nf_label *label = &nf_about(j->system, b)->labels[k];
      nf_terms *terms = &j->estimate->inference.draws->terms[nf_column_of(j->system, b, k)];
      double *whole = compiled->is_held[label->id] ? NF_NEW(arena, double, j->draws) : NULL;
      if (!whole) continue;
      add_terms(*terms, 1, whole);
      for (size_t h = 0; h < j->count; h++)
        nf_add_scaled(whole, j->slopes[label->slot * j->count + h], j->influences + h * j->draws,
                      (int)j->draws);
      *terms = (nf_terms){j->draws, all, whole};
    }
  }
}

bool nf_propagate_doubt(const nf_request *request, nf_fit_function fit, nf_arena *arena,
                        nf_estimate *estimate, nf_error *error) {
  const nf_equation_fits *fits = request->sample->equations;
  if (!fits || !fits->draws || !estimate->inference.dispersion || estimate->inference.source)
    return true;
  job j = {request, fit, estimate, &estimate->sample->system,
           .draws = (estimate->inference.draws ? estimate->inference.draws : fits->draws)->count};
  for (size_t e = 0; e < fits->count && !j.scratch.failed; e++) list_held(&j, &fits->estimates[e]);
  j.theta = nf_estimate_theta(estimate, &j.scratch);
  j.slopes = NF_MATRIX(&j.scratch, request->sample->game.theta_size, j.count);
  j.influences = NF_MATRIX(&j.scratch, j.count, j.draws);
  j.covariance = NF_MATRIX(&j.scratch, j.count, j.count);
  j.crossed = NF_MATRIX(&j.scratch, j.system->columns, j.count);
  bool ok = nf_arena_ok(&j.scratch, error);
  for (size_t h = 0; ok && h < j.count; h++) ok = find_slopes(&j, h, error);
  if (ok && j.count > 0) {
    uint8_t *statuses = estimate->effect_status ? NF_CLONE(arena, uint8_t, estimate->effect_status,
                                                           nf_effect_total(j.system))
                                                : NULL;
    estimate->effect_status = statuses;
    find_covariances(&j);
    for (size_t b = 0; b < j.system->count; b++) correct_block(&j, b, statuses);
    move_replicates(&j);
    pass_on(&j, arena);
  }
  ok = ok && nf_arena_ok(&j.scratch, error) && nf_arena_ok(arena, error);
  nf_arena_free(&j.scratch);
  return ok;
}
