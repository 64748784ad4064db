#include "estimators/equations/propagation.h"

#include <math.h>
#include <string.h>

#include "base/numbering.h"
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
  size_t place; /* in its stored replicates */
  nf_status status;
  /* It has a variance, or is fixed; or it is one part's own, and its error is in that part's later
   * residuals. */
  bool measured;
} held_value;

typedef struct {
  const nf_request *request;
  nf_fit_function fit;
  const nf_estimate *estimate;
  nf_revision out;
  const nf_system *system;
  nf_arena scratch;
  held_value *held;
  size_t count, draws;
  const double *theta;
  double *slopes;     /* K, [θ][count] */
  double *influences; /* ψ_α, [count][draws] */
  double *covariance; /* of α, [count][count] */
  double *crossed;    /* of each own value with α, [θ][count] */
} job;

static void list_held(job *j, const nf_estimate *estimate) {
  const nf_sample *sample = estimate->sample;
  for (size_t b = 0, place = 0; b < sample->system.count; b++) {
    const nf_block_findings *found = &estimate->inference.intervals->blocks[b];
    const nf_columns *about = nf_about(&sample->system, b);
    const nf_residuals *r = &sample->residuals[b];
    bool owned[NF_MAX_PARAMETERS] = {0};
    nf_dependence dependence = {0};
    if (found->lacking &&
        !(nf_dependence_of(&sample->structure, r->rows, r->rounds, r->observations, &j->scratch,
                           &dependence) &&
          (dependence.ways == 0 || nf_mark_owned(&sample->structure, r, dependence.way, owned))))
      j->scratch.failed = true;
    for (int k = 0; k < about->parameters; k++, place++) {
      if (!sample->view.game->compiled->is_held[about->labels[k].id]) continue;
      size_t slot = about->labels[k].slot;
      nf_status status = estimate->status[slot];
      j->held = nf_arena_grow(&j->scratch, j->held, j->count, sizeof *j->held);
      if (!j->held) return;
      j->held[j->count++] =
          (held_value){&about->labels[k], estimate, place, status,
                       !isnan(estimate->inference.dispersion->std_error[slot]) ||
                           !((found->lacking && !owned[k] && status != NF_UNIDENTIFIED) ||
                             found->dominated[k] || status == NF_NOT_CONVERGED)};
    }
  }
}

/* θ, shifted as least squares on the conditions is. Where a held slope multiplies a calendar year,
 * the old intercept would start every decision on a bound. */
static const double *shifted_start(const job *j, const nf_sample *moved, nf_arena *arena) {
  size_t size = moved->view.game->theta_size;
  const nf_sample *sample = j->request->sample;
  const double *before = nf_least_squares_theta(&sample->view, &sample->system, arena);
  const double *after = nf_least_squares_theta(&moved->view, &moved->system, arena);
  double *start = NF_CLONE(arena, double, j->theta, size);
  for (size_t i = 0;
       !arena->failed && moved->view.game->compiled->anchor != NF_NO_ANCHOR && i + 1 < size; i++)
    start[i] += isfinite(after[i] - before[i]) ? after[i] - before[i] : 0;
  return arena->failed ? NULL : start;
}

/* θ with one held value changed. It stays NULL where there is no such fit. */
static bool refit(job *j, size_t slot, double value, const double **theta, nf_error *error) {
  const nf_sample *sample = j->request->sample;
  nf_arena scratch = {0};
  nf_sample moved = {0};
  nf_estimate other = {.sample = &moved};
  double *held = NF_CLONE(&scratch, double, sample->view.held, sample->view.game->theta_size);
  if (!held) return nf_out_of_memory(error);
  held[slot] = value;
  nf_sample holding = nf_sample_holding(sample, NULL, held);
  nf_request request = *j->request;
  request.sample = &moved;
  request.like = j->estimate;
  request.values_only = true;
  request.resample = false;
  bool ok = nf_sample_select(&holding, sample->view.rounds, sample->view.fitted,
                             &request.procedure->parallel, &moved, error) &&
            ((request.start = shifted_start(j, &moved, &scratch)) || nf_out_of_memory(error)) &&
            j->fit(&request, &scratch, &other, error);
  if (ok) *theta = NF_CLONE(&j->scratch, double, other.theta, sample->view.game->theta_size);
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
  double std_error = held->estimate->inference.dispersion->std_error[slot];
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
  for (size_t i = 0; i < j->request->sample->view.game->theta_size; i++) {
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
    add_terms(j->held[h].estimate->inference.draws->terms[j->held[h].label->slot], 1, influence);
    for (size_t slot = 0; own && slot < j->estimate->sample->view.game->theta_size; slot++) {
      nf_terms terms = own->terms[slot];
      for (size_t t = 0; t < terms.count; t++)
        j->crossed[slot * j->count + h] += terms.psi[t] * influence[terms.draws[t]];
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
    added +=
        2 * sign * weights[k] *
        nf_dot(j->crossed + nf_about(j->system, block)->labels[k].slot * j->count, slopes, count);
  for (int h = 0; h < count; h++) added = j->held[h].measured || slopes[h] == 0 ? added : NAN;
  return added;
}

/* An interval keeps its critical value. */
static void widen(const job *j, const nf_label *label, double added) {
  const nf_dispersion *d = j->out.dispersion;
  size_t at = label->slot;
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

/* A value shares the trouble of any that moves it. One that is only collinear moves nothing. */
static void inherit(const job *j, const nf_label *label) {
  uint8_t *status = &j->out.status[label->slot];
  bool is_sound = *status == NF_OK || *status == NF_AT_BOUND || *status == NF_EXACT_FIT;
  for (size_t h = 0; is_sound && h < j->count; h++) {
    nf_status theirs = j->held[h].status;
    if (j->slopes[label->slot * j->count + h] != 0 && nf_is_troubled(theirs) &&
        theirs != NF_UNIDENTIFIED)
      *status = (uint8_t)theirs;
  }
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
    add_terms(j->estimate->inference.draws->terms[about->labels[k].slot], hypothesis->weights[k],
              own);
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
  nf_block_findings *found = &j->out.intervals->blocks[block];
  for (size_t h = 0; h < about->hypothesis_count && h < found->test_count; h++)
    correct_hypothesis(j, block, &about->hypotheses[h], &found->tests[h]);
  if (!j->request->sample->view.game->compiled->equation &&
      found->test_count > about->hypothesis_count &&
      strcmp(found->tests[found->test_count - 1].name, NF_HANSEN_J) == 0)
    found->test_count--;
}

static void correct_block(job *j, size_t b) {
  const nf_residuals *r = j->system->blocks[b].rows;
  for (int k = 0; k < r->parameters; k++) {
    const nf_label *label = &r->about->labels[k];
    double unit[NF_MAX_PARAMETERS] = {0};
    unit[k] = 1;
    widen(j, label, added_variance(j, j->slopes + label->slot * j->count, b, unit, 1));
    inherit(j, label);
  }
  if (!j->out.intervals) return;
  for (size_t e = 0; e < r->about->effect_count; e++) {
    const nf_label *label = &r->about->effects[e];
    widen(j, label,
          added_variance(j, j->slopes + label->slot * j->count, b, nf_effect_slopes(r, e), -1));
    inherit(j, label);
  }
  correct_tests(j, b);
}

static void move_replicates(const job *j, const nf_resampled *own) {
  for (size_t h = 0; h < j->count; h++) {
    const held_value *held = &j->held[h];
    const nf_resampled *theirs = held->estimate->inference.resampled;
    for (size_t r = 0; theirs && r < nf_smaller(own->stored_count, theirs->stored_count); r++) {
      double gap = theirs->stored[r * theirs->width + held->place] - j->theta[held->label->slot];
      for (size_t i = 0; i < own->width; i++) {
        const nf_label *label = own->labels[i];
        double slope = j->slopes[label->slot * j->count + h];
        double *value = &own->stored[r * own->width + i];
        *value += slope == 0 ? 0 : slope * gap;
        if (h + 1 == j->count && !isnan(*value))
          *value = fmin(fmax(*value, label->min), label->max);
      }
    }
  }
}

/* Later fits see the whole influence of the values that they hold. */
static void pass_on(const job *j, nf_arena *arena) {
  const nf_compiled_model *compiled = j->request->sample->view.game->compiled;
  const uint32_t *all = nf_singletons(j->draws, arena);
  for (size_t b = 0; b < j->system->count; b++) {
    for (int k = 0; k < nf_parameters_of(j->system, b); k++) {
      const nf_label *label = &nf_about(j->system, b)->labels[k];
      nf_terms *terms = &j->out.draws->terms[label->slot];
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

bool nf_add_held_variance(const nf_request *request, nf_fit_function fit, nf_arena *arena,
                          nf_estimate *estimate, nf_error *error) {
  const nf_equation_fits *fits = request->sample->equations;
  if (!fits || !fits->draws || !estimate->inference.dispersion || estimate->inference.source)
    return true;
  const nf_game *game = request->sample->view.game;
  job j = {request,
           fit,
           estimate,
           .system = &estimate->sample->system,
           .theta = estimate->theta,
           .draws = (estimate->inference.draws ? estimate->inference.draws : fits->draws)->count};
  for (size_t e = 0; e < fits->count && !j.scratch.failed; e++) list_held(&j, &fits->estimates[e]);
  j.slopes = NF_MATRIX(&j.scratch, game->theta_size, j.count);
  j.influences = NF_MATRIX(&j.scratch, j.count, j.draws);
  j.covariance = NF_MATRIX(&j.scratch, j.count, j.count);
  j.crossed = NF_MATRIX(&j.scratch, game->theta_size, j.count);
  bool ok = nf_arena_ok(&j.scratch, error);
  for (size_t h = 0; ok && h < j.count; h++) ok = find_slopes(&j, h, error);
  if (ok && j.count > 0 && (ok = nf_revision_start(estimate, arena, &j.out, error))) {
    find_covariances(&j);
    for (size_t b = 0; b < j.system->count; b++) correct_block(&j, b);
    if (j.out.resampled) move_replicates(&j, j.out.resampled);
    if (game->compiled->equation) pass_on(&j, arena);
    *estimate = j.out.estimate;
  }
  ok = ok && nf_arena_ok(&j.scratch, error) && nf_arena_ok(arena, error);
  nf_arena_free(&j.scratch);
  return ok;
}
