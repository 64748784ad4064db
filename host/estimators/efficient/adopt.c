#include "estimators/efficient/adopt.h"

#include <string.h>

#include "estimators/efficient/variance.h"
#include "estimators/solution.h"
#include "numerics/distributions.h"

typedef struct {
  const nf_weighed_fit *fit;
  nf_inference whole; /* of all parts' parameters together */
  nf_revision parts[NF_MAX_EQUATIONS + 1];
} job;

static bool infer(const nf_request *request, job *j, nf_arena *arena, nf_error *error) {
  const nf_stack *s = &j->fit->stack;
  nf_block_fit local = j->fit->local;
  nf_system system = {.blocks = &local, .count = 1, .columns = (size_t)s->about.parameters};
  uint8_t status[NF_MAX_PARAMETERS];
  for (size_t k = 0; k < system.columns; k++)
    status[k] = local.basis.unidentified[k] ? NF_UNIDENTIFIED : NF_OK;
  const nf_sample *samples[NF_MAX_EQUATIONS + 1];
  for (size_t p = 0; p < s->count; p++) samples[p] = j->parts[p].estimate.sample;
  nf_arena scratch = {0};
  nf_uncertainty u;
  nf_intervals *intervals = nf_intervals_create(&system, s->parts->view.game->theta_size, arena);
  bool ok =
      (intervals && nf_stack_variance(j->fit, samples, &scratch, &u)) || nf_out_of_memory(error);
  if (ok) nf_intervals_fill(&system, 0, &u, status, intervals);
  ok = ok && nf_infer(request, (nf_solution){&system, .beta = local.beta}, intervals, &u,
                      s->count == 1 ? nf_earlier_draws(samples[0]) : NULL, arena, &j->whole, error);
  nf_arena_free(&scratch);
  return ok;
}

/* Where the first step is weak or has no variance, its interval stands, stretched to the new value.
 */
static void take_interval(const job *j, const nf_revision *own, size_t slot) {
  const nf_dispersion *from = j->whole.dispersion;
  const nf_dispersion *to = own->dispersion;
  if (isnan(to->std_error[slot]) || isnan(to->lower[slot])) return;
  bool weak = own->status[slot] == NF_WEAK;
  to->std_error[slot] = j->fit->end.converged ? from->std_error[slot] : NAN;
  own->intervals->student[slot] = j->whole.intervals->student[slot];
  to->lower[slot] = weak ? fmin(to->lower[slot], from->lower[slot]) : from->lower[slot];
  to->upper[slot] = weak ? fmax(to->upper[slot], from->upper[slot]) : from->upper[slot];
}

/* An effect's replicates follow the parameters' from the first step's to the new ones. It reads the
 * first step's values. */
static void take_replicates(const job *j) {
  const nf_stack *s = &j->fit->stack;
  size_t q = (size_t)s->about.parameters;
  size_t count = j->whole.resampled ? j->whole.resampled->stored_count : 0;
  for (const nf_revision *own = j->parts; own < j->parts + s->count; own++)
    count = own->resampled ? nf_smaller(count, own->resampled->stored_count) : 0;
  for (size_t r = 0; r < count; r++) {
    const double *fresh = j->whole.resampled->stored + r * q;
    double gaps[NF_MAX_PARAMETERS];
    for (size_t p = 0, k = 0, e = nf_stack_rows(s); p < s->count; p++) {
      const nf_resampled *own = j->parts[p].resampled;
      for (size_t i = 0; i < own->width; i++) {
        double *value = own->stored + r * own->width + i;
        double old = j->parts[p].values[own->labels[i]->slot];
        if (i + s->parts[p].arrangement->effect_count < own->width) {
          gaps[k] = fresh[k] - j->fit->local.beta[k] - (*value - old);
          *value = fresh[k++];
        } else {
          *value += (isnan(old) ? 0 : s->values[e] - old) - nf_dot(s->x + e * q, gaps, (int)k);
          e++;
        }
      }
    }
  }
  for (const nf_revision *own = j->parts; own < j->parts + s->count; own++) {
    if (own->resampled) own->resampled->stored_count = count;
  }
}

static void take_tests(job *j, nf_arena *arena) {
  const nf_stack *s = &j->fit->stack;
  const nf_test *next = j->whole.intervals->blocks->tests;
  for (size_t p = 0; p < s->count; p++) {
    for (size_t b = 0; b < s->parts[p].arrangement->count; b++) {
      nf_test *tests = j->parts[p].intervals->blocks[b].tests;
      for (size_t h = 0; h < s->parts[p].arrangement->blocks[b].hypothesis_count; h++, next++)
        tests[h] = tests[h].subject ? tests[h] : *next;
    }
  }
  const nf_block *local = &j->fit->local.block;
  double spare = (double)s->moments - local->rank + local->constraints.equalities;
  if (s->count == 1 || !s->plain_z || spare <= 0) return;
  nf_estimate *game = &j->parts[s->count - 1].estimate;
  nf_moment_findings found = *game->moments;
  double value = j->fit->end.at.value;
  found.joint_test = (nf_test){"(all)", NF_HANSEN_J " of all moments",
                               NULL,    value,
                               spare,   nf_f_tail(value / spare, spare, INFINITY)};
  game->moments = NF_CLONE(arena, nf_moment_findings, &found, 1);
}

/* A status of the first step's trouble stays. */
static bool take_values(job *j, size_t p, nf_arena *arena, nf_error *error) {
  const nf_stack *s = &j->fit->stack;
  const nf_arrangement *arrangement = s->parts[p].arrangement;
  nf_revision *own = &j->parts[p];
  size_t k = s->parts[p].first_column;
  const double *effect = s->values + nf_stack_rows(s) + s->parts[p].first_effect;
  for (const nf_columns *about = arrangement->blocks;
       about < arrangement->blocks + arrangement->count; about++) {
    for (int i = 0; i < about->parameters; i++, k++) {
      size_t slot = about->labels[i].slot;
      if (j->whole.intervals && own->dispersion) take_interval(j, own, slot);
      own->values[slot] = j->fit->local.beta[k];
      if (!j->fit->end.converged) own->status[slot] = NF_NOT_CONVERGED;
      if (j->fit->local.basis.unidentified[k]) own->status[slot] = NF_UNIDENTIFIED;
    }
    for (size_t e = 0; e < about->effect_count; e++, effect++) {
      size_t slot = about->effects[e].slot;
      if (own->dispersion) {
        own->dispersion->lower[slot] += *effect - own->values[slot];
        own->dispersion->upper[slot] += *effect - own->values[slot];
      }
      own->values[slot] = *effect;
    }
  }
  nf_solution solution;
  return nf_solution_of(&own->estimate, arena, &solution, error) &&
         nf_estimate_from(solution, arena, &own->estimate, error);
}

bool nf_adopt_weighed_fit(const nf_request *request, const nf_weighed_fit *fit,
                          nf_estimate *const *estimates, double *held, nf_arena *arena,
                          nf_error *error) {
  size_t count = fit->stack.count;
  job j = {.fit = fit};
  bool ok = true;
  for (size_t p = 0; ok && p < count; p++)
    ok = nf_revision_start(estimates[p], arena, &j.parts[p], error);
  if (ok && !request->values_only && (ok = infer(request, &j, arena, error))) {
    take_replicates(&j);
    take_tests(&j, arena);
    if (j.whole.draws) j.parts->estimate.inference.draws = j.whole.draws;
  }
  for (size_t p = 0; ok && p < count; p++) {
    ok = take_values(&j, p, arena, error);
    *estimates[p] = j.parts[p].estimate;
    if (ok && p + 1 < count)
      memcpy(held, estimates[p]->theta, fit->stack.parts->view.game->theta_size * sizeof *held);
  }
  return ok;
}

bool nf_take_second_step(const nf_request *request, nf_arena *arena, nf_estimate *estimate,
                         nf_error *error) {
  nf_weighed_fit fit = {0};
  bool ok = nf_minimise_moments(&estimate, 1, 2, &request->procedure->parallel, &fit, error) &&
            nf_adopt_weighed_fit(request, &fit, &estimate, NULL, arena, error);
  nf_weighed_fit_free(&fit);
  return ok;
}
