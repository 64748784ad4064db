#include "estimators/efficient/adopt.h"

#include <math.h>
#include <string.h>

#include "estimators/efficient/jackknife.h"
#include "game/status.h"
#include "inference/effect_errors.h"
#include "numerics/distributions.h"

typedef struct {
  const nf_request *request;
  const nf_weighed_fit *fit;
  nf_estimate *const *estimates;
  nf_arena scratch;
  nf_sample sample;  /* one block, of the weighted moments */
  nf_estimate whole; /* on that */
  size_t *columns;   /* [parameters]: each one's place in its part's coefficients */
  size_t *part_of;   /* the same */
} job;

static void locate_columns(const job *j) {
  for (size_t p = 0, at = 0; p < j->fit->stack.count; p++) {
    const nf_system *system = &j->estimates[p]->sample->system;
    for (size_t b = 0; b < system->count; b++) {
      for (int k = 0; k < nf_parameters_of(system, b); k++, at++) {
        j->columns[at] = nf_column_of(system, b, k);
        j->part_of[at] = p;
      }
    }
  }
}

/* Makes up for what each block's effects took of its residuals. */
static bool inflate(job *j, double *noise) {
  const nf_stack *s = &j->fit->stack;
  for (size_t p = 0; p < s->count; p++) {
    const nf_sample *sample = j->estimates[p]->sample;
    for (const nf_regression *r = sample->regressions;
         r < sample->regressions + sample->system.count; r++) {
      nf_dependence own;
      if (!r->effects) continue;
      if (!nf_dependence_of(&sample->structure, r->rows, r->rounds, r->observations, &j->scratch,
                            &own))
        return false;
      double inflation = nf_effect_inflation(r->effects, &own, &j->scratch);
      for (size_t i = 0; i < r->observations * (size_t)r->decisions; i++)
        noise[nf_stack_row(s, &s->parts[p], i / r->observations, r->rows[i % r->observations])] *=
            inflation;
    }
  }
  return true;
}

/* Fills a further component of the scores, with which the jackknife over the split's parts gives
 * the changes of one that repeats both steps. */
static bool allow_for_weights(job *j, const nf_split *split, size_t p, double *z, const double *x,
                              double *noise) {
  const nf_stack *s = &j->fit->stack;
  size_t n = s->observations;
  double *changes = NF_MATRIX(&j->scratch, split->count, p);
  if (!changes || !nf_repeat_both_steps(s, split, x, p, changes)) return false;
  double *extra = z + nf_stack_rows(s) * p;
  for (size_t i = 0; i < nf_stack_rows(s); i++) {
    const double *change = changes + split->part[i % n] * p;
    nf_add_scaled(extra + i % n * p, -s->values[i] - nf_dot(x + i * p, change, (int)p), z + i * p,
                  (int)p);
  }
  double *counts = NF_NEW(&j->scratch, double, split->count);
  for (size_t k = 0; counts && k < n; k++) counts[split->part[k]]++;
  for (size_t k = 0; counts && k < n; k++) {
    nf_add_scaled(extra + k * p, 1 / counts[split->part[k]], changes + split->part[k] * p, (int)p);
    noise[nf_stack_rows(s) + k] = 1;
  }
  return counts;
}

static bool find_variance(job *j, nf_uncertainty *u) {
  const nf_stack *s = &j->fit->stack;
  const nf_block *local = &j->fit->local.block;
  size_t rows = nf_stack_rows(s);
  size_t q = (size_t)s->about.parameters;
  nf_dependence dependence;
  if (!nf_uncertainty_start(&j->fit->local, local->rank, &j->scratch, u)) return false;
  double *turn = NF_MATRIX(&j->scratch, u->size, s->moments);
  double *z = NF_MATRIX(&j->scratch, rows + s->observations, u->size);
  double *x = NF_MATRIX(&j->scratch, rows + s->observations, u->size);
  double *noise = NF_NEW(&j->scratch, double, rows + s->observations);
  if (j->scratch.failed) return false;
  memcpy(noise, s->values, rows * sizeof *noise);
  nf_multiply(u->size, s->moments, (size_t)local->width, nf_as_is(u->steps, q),
              nf_transposed(local->basis, (size_t)local->width), 0, turn);
  nf_multiply(rows, u->size, s->moments, nf_as_is(s->z, s->moments),
              nf_transposed(turn, s->moments), 0, z);
  nf_multiply(rows, u->size, q, nf_as_is(s->x, q), nf_transposed(u->effects, q), 0, x);
  nf_multiply(u->size, 1, rows, nf_transposed(z, u->size), nf_as_is(noise, 1), 0, u->centre);
  for (size_t i = 0; i < rows; i++) noise[i] -= nf_dot(x + i * u->size, u->centre, (int)u->size);
  if (!inflate(j, noise) ||
      !nf_dependence_of(&j->estimates[s->count - 1]->sample->structure, s->rows, s->rounds,
                        s->observations, &j->scratch, &dependence))
    return false;
  const nf_split *split =
      &dependence.way[dependence.ways == 2 && dependence.way[1].kind == NF_BY_CLUSTER];
  bool unsteady = dependence.ways > 0 && s->moments > u->size && nf_weights_are_unsteady(s, split);
  return (!unsteady || allow_for_weights(j, split, u->size, z, x, noise)) &&
         nf_variance_find(&(nf_scores){s->observations, s->components + unsteady, u->size,
                                       nf_as_is(z, u->size), nf_as_is(x, u->size), noise, NULL},
                          &dependence, &j->scratch, &u->variance);
}

static bool infer(job *j, nf_arena *arena, nf_error *error) {
  nf_request request = *j->request;
  nf_uncertainty u;
  request.sample = &j->sample;
  nf_intervals *intervals = nf_intervals_create(&j->sample.system, &j->scratch);
  if (!intervals || !find_variance(j, &u)) return nf_out_of_memory(error);
  nf_intervals_fill(&j->sample.system, 0, &u, j->whole.status, intervals);
  return nf_estimate_resample(&request, intervals, &u, arena, &j->whole, error);
}

/* Where the first step is weak or has no variance, its interval stands, stretched to the new value.
 */
static void adopt_interval(const job *j, size_t at) {
  const nf_estimate *own = j->estimates[j->part_of[at]];
  const nf_dispersion *from = j->whole.inference.dispersion;
  const nf_dispersion *to = own->inference.dispersion;
  size_t column = j->columns[at];
  if (own->inference.draws && j->whole.inference.draws)
    own->inference.draws->terms[column] = j->whole.inference.draws->terms[at];
  if (isnan(to->std_error[column]) || isnan(to->lower[column])) return;
  bool weak = own->status[column] == NF_WEAK;
  to->std_error[column] = j->fit->end.converged ? from->std_error[at] : NAN;
  own->inference.intervals->student[column] = j->whole.inference.intervals->student[at];
  to->lower[column] = weak ? fmin(to->lower[column], from->lower[at]) : from->lower[at];
  to->upper[column] = weak ? fmax(to->upper[column], from->upper[at]) : from->upper[at];
}

/* An effect's replicates follow the parameters' from the first step's to the new ones. */
static void adopt_replicates(const job *j) {
  const nf_stack *s = &j->fit->stack;
  const nf_resampled *fresh = j->whole.inference.resampled;
  size_t q = (size_t)s->about.parameters;
  size_t count = fresh ? fresh->stored_count : 0;
  for (size_t p = 0; p < s->count; p++)
    count = j->estimates[p]->inference.resampled
                ? nf_smaller(count, j->estimates[p]->inference.resampled->stored_count)
                : 0;
  for (size_t r = 0; r < count; r++) {
    double gaps[NF_MAX_PARAMETERS];
    for (size_t p = 0, at = 0; p < s->count; p++) {
      const nf_estimate *own = j->estimates[p];
      size_t total = nf_parameter_total(&own->sample->system);
      size_t effects = nf_effect_total(&own->sample->system);
      double *values = own->inference.resampled->stored + r * total;
      for (; at < q && j->part_of[at] == p; at++, values++) {
        gaps[at] =
            fresh->stored[r * q + at] - j->whole.beta[at] - (*values - own->beta[j->columns[at]]);
        *values = fresh->stored[r * q + at];
      }
      for (size_t e = 0; e < effects; e++)
        values[e] -=
            nf_dot(s->x + (nf_stack_rows(s) + s->parts[p].first_effect + e) * q, gaps, (int)at);
    }
  }
  for (size_t p = 0; p < s->count; p++) {
    nf_resampled *own = (nf_resampled *)j->estimates[p]->inference.resampled;
    if (own) own->stored_count = count;
  }
}

static void adopt_tests(const job *j) {
  const nf_stack *s = &j->fit->stack;
  const nf_test *next = j->whole.inference.intervals->blocks->tests;
  for (size_t p = 0; p < s->count; p++) {
    const nf_estimate *own = j->estimates[p];
    for (size_t b = 0; b < own->sample->system.count; b++) {
      nf_test *tests = own->inference.intervals->blocks[b].tests;
      for (size_t h = 0; h < nf_about(&own->sample->system, b)->hypothesis_count; h++, next++)
        tests[h] = tests[h].subject ? tests[h] : *next;
    }
  }
  double spare =
      (double)s->moments - j->fit->local.block.rank + j->fit->local.block.constraints.equalities;
  if (s->count > 1 && s->parts->game.compiled->model->gmm->steps > 1 && spare > 0)
    ((nf_moment_findings *)j->estimates[s->count - 1]->details)->joint_test =
        (nf_test){"(all)", NF_HANSEN_J " of all moments",
                  NULL,    j->fit->end.at.value,
                  spare,   nf_f_tail(j->fit->end.at.value / spare, spare, INFINITY)};
}

/* After its columns. `before` is its θ from before those. */
static void adopt_effects(const job *j, size_t p, const double *before, nf_arena *arena) {
  const nf_stack *s = &j->fit->stack;
  nf_estimate *own = j->estimates[p];
  const nf_system *system = &own->sample->system;
  const nf_resampled *resampled = own->inference.resampled;
  size_t total = nf_parameter_total(system);
  double *offset = NF_NEW(arena, double, nf_effect_total(system));
  for (size_t b = 0; offset && b < system->count; b++) {
    const nf_regression *r = system->blocks[b].regression;
    for (size_t e = 0, at = r->about->first_effect; e < r->about->effect_count; e++, at++) {
      double value = s->values[nf_stack_rows(s) + s->parts[p].first_effect + at];
      double change =
          r->effects->status[e] == NF_TOO_FEW_ROWS ? 0 : value - before[r->about->effects[e].slot];
      offset[at] = value - nf_effect_value(r, own->beta + nf_offset_of(system, b), NULL, e);
      if (!own->inference.dispersion) continue;
      own->inference.dispersion->lower[system->columns + at] += change;
      own->inference.dispersion->upper[system->columns + at] += change;
      for (size_t i = 0; resampled && i < resampled->stored_count; i++)
        resampled->stored[(i + 1) * total - nf_effect_total(system) + at] += change;
    }
  }
  own->effect_offset = offset;
}

bool nf_adopt_weighed_fit(const nf_request *request, const nf_weighed_fit *fit,
                          nf_estimate *const *estimates, nf_arena *arena, nf_error *error) {
  const nf_stack *s = &fit->stack;
  size_t q = (size_t)s->about.parameters;
  job j = {request, fit, estimates,
           .sample = {.equations = s->count == 1 ? request->sample->equations : NULL,
                      .system = {.blocks = (nf_block_fit *)&fit->local, .count = 1, .columns = q}}};
  j.whole = (nf_estimate){&j.sample, fit->local.beta, .status = NF_NEW(&j.scratch, uint8_t, q)};
  j.columns = NF_NEW(&j.scratch, size_t, q);
  j.part_of = NF_NEW(&j.scratch, size_t, q);
  const double *before[NF_MAX_EQUATIONS + 1];
  for (size_t p = 0; p < s->count; p++) before[p] = nf_estimate_theta(estimates[p], &j.scratch);
  bool ok = nf_arena_ok(&j.scratch, error);
  if (ok) locate_columns(&j);
  for (size_t at = 0; ok && at < q; at++)
    j.whole.status[at] = fit->local.basis.unidentified[at] ? NF_UNIDENTIFIED
                         : fit->end.converged              ? NF_OK
                                                           : NF_NOT_CONVERGED;
  ok = ok && (request->values_only || infer(&j, arena, error));
  if (ok && !request->values_only) {
    for (size_t at = 0; at < q; at++) adopt_interval(&j, at);
    adopt_replicates(&j);
    adopt_tests(&j);
    if (j.whole.inference.draws) {
      j.whole.inference.draws->terms = estimates[0]->inference.draws->terms;
      estimates[0]->inference.draws = j.whole.inference.draws;
    }
  }
  for (size_t at = 0; ok && at < q; at++) {
    nf_estimate *own = estimates[j.part_of[at]];
    own->beta[j.columns[at]] = j.whole.beta[at];
    if (j.whole.status[at] != NF_OK) own->status[j.columns[at]] = j.whole.status[at];
  }
  for (size_t p = 0; ok && p < s->count; p++) adopt_effects(&j, p, before[p], arena);
  nf_arena_free(&j.scratch);
  return ok && nf_arena_ok(arena, error);
}

bool nf_take_second_step(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                         nf_error *error) {
  nf_weighed_fit fit = {0};
  bool ok = nf_minimise_moments(&estimate, 1, 2, &request->procedure->parallel, &fit, error) &&
            nf_adopt_weighed_fit(request, &fit, &estimate, arena, error);
  nf_weighed_fit_free(&fit);
  return ok;
}
