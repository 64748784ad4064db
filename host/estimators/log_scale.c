#include "estimators/log_scale.h"

#include <string.h>

#include "model/errors.h"
#include "regress/linearise.h"

/* Of its value: the standard error from which a factor is a candidate. */
#define UNCERTAIN 0.1
/* As shares of the foretold change: a miss that needs no mending, and the most that one counts. */
#define NEARLY_LINEAR 0.25
#define WORST_MISS 10.0
#define REACH 2.0
enum { MOST_CANDIDATES = 6 };

typedef struct {
  const nf_sample *sample;
  const double *beta;
  size_t count;
  int ids[MOST_CANDIDATES];
  double *steps; /* [count][columns]: to REACH standard errors, with the others following */
  double *point; /* [columns] */
} chooser;

static double on_log_scale(const nf_label *label, double centre, double value) {
  return nf_step_by_ratio(label, centre, value - centre);
}

/* Into the block's part of `step`, for its first value of the parameter. False unless uncertain. */
static bool find_step(const nf_uncertainty *u, const nf_columns *about, int id, double *step) {
  int k = 0;
  while (k < about->parameters && about->labels[k].id != id) k++;
  double unit[NF_MAX_PARAMETERS] = {0};
  double contrast[NF_MAX_PARAMETERS];
  if (k == about->parameters || about->restriction_count > 0 || u->variance.shape.ways == 0)
    return false;
  unit[k] = 1;
  int size = (int)u->size;
  if (!nf_contrast(u, unit, contrast)) return false;
  double error = sqrt(nf_quadratic_form(u->variance.matrix[0], contrast, size));
  if (!(error > UNCERTAIN * fabs(u->local_fit->beta[k]))) return false;
  for (int i = 0; i < size; i++)
    nf_add_scaled(step, REACH * nf_dot(u->variance.matrix[0] + i * size, contrast, size) / error,
                  u->moves + i * about->parameters, about->parameters);
  return true;
}

static double block_miss(const nf_residuals *here, const nf_residuals *there, const double *beta,
                         const double *step, double sign, const double *point) {
  double squares[2] = {0};
  for (size_t i = 0; i < here->observations * (size_t)here->decisions; i++) {
    const double *x = here->x + i * (size_t)here->parameters;
    double foretold = sign * nf_dot(x, step, here->parameters);
    double real = here->y[i] - nf_dot(x, beta, here->parameters) - there->y[i] +
                  nf_dot(there->x + i * (size_t)here->parameters, point, here->parameters);
    squares[0] += foretold * foretold;
    squares[1] += (real - foretold) * (real - foretold);
  }
  return squares[0] == 0    ? 0
         : there->undefined ? WORST_MISS
                            : fmin(sqrt(squares[1] / squares[0]), WORST_MISS);
}

/* The mean over the steps to either side, and over the blocks. */
static bool measure_miss(const chooser *c, const bool *logarithmic, double *miss, nf_error *error) {
  const nf_system *system = &c->sample->system;
  bool ok = true;
  *miss = 0;
  for (size_t probe = 0; ok && probe < 2 * c->count; probe++) {
    const double *step = c->steps + probe / 2 * system->columns;
    double sign = probe % 2 ? -1 : 1;
    for (size_t b = 0; b < system->count; b++) {
      for (int k = 0; k < nf_parameters_of(system, b); k++) {
        const nf_label *label = &nf_about(system, b)->labels[k];
        size_t i = nf_column_of(system, b, k);
        c->point[i] = c->beta[i] + sign * step[i];
        if (logarithmic[label->id]) c->point[i] = on_log_scale(label, c->beta[i], c->point[i]);
      }
    }
    nf_arena scratch = {0};
    nf_residuals *there = NULL;
    const double *effects = nf_effect_total(system)
                                ? nf_theta_of(&c->sample->view, system, c->point, NULL, &scratch)
                                : NULL;
    bool built = nf_linearise_at(&c->sample->view, c->sample->arrangement, c->point, effects,
                                 NF_ONE_THREAD, &scratch, &there, error);
    for (size_t b = 0, at = 0; b < system->count; at += (size_t)system->blocks[b++].block.columns)
      *miss += (built ? block_miss(&c->sample->residuals[b], &there[b], c->beta + at, step + at,
                                   sign, c->point + at)
                      : WORST_MISS) /
               (double)(2 * c->count * system->count);
    nf_arena_free(&scratch);
    ok = built || error->code == NASHFIT_BAD_INPUT;
  }
  return ok;
}

/* Tries all candidates at once, and then the change of each. */
static bool choose(const chooser *c, bool *logarithmic, nf_error *error) {
  double least = 0;
  bool trial[NF_MAX_PARAMETERS] = {0};
  size_t size = c->sample->view.game->compiled->parameters.count;
  bool ok = measure_miss(c, logarithmic, &least, error);
  for (size_t turn = 0; ok && least > NEARLY_LINEAR && turn <= (c->count > 1 ? c->count : 0);
       turn++) {
    double miss = 0;
    memcpy(trial, logarithmic, size);
    for (size_t i = 0; i < c->count; i++) trial[c->ids[i]] ^= turn == 0 || turn == i + 1;
    ok = measure_miss(c, trial, &miss, error);
    if (!(miss < 0.8 * least)) continue;
    least = miss;
    memcpy(logarithmic, trial, size);
  }
  return ok;
}

bool nf_choose_log_scale(const nf_sample *sample, const nf_linearised *fit,
                         const nf_uncertainty *uncertainties, bool *logarithmic, nf_error *error) {
  const nf_compiled_model *compiled = sample->view.game->compiled;
  const nf_system *system = &sample->system;
  nf_arena scratch = {0};
  bool factors[NF_MAX_PARAMETERS];
  chooser c = {sample, fit->beta, .steps = NF_MATRIX(&scratch, MOST_CANDIDATES, system->columns),
               NF_NEW(&scratch, double, system->columns)};
  bool ok =
      (!scratch.failed && nf_find_linear_parameters(compiled, factors)) || nf_out_of_memory(error);
  for (int id = 0; ok && id < (int)compiled->parameters.count && c.count < MOST_CANDIDATES; id++) {
    bool uncertain = false;
    for (size_t b = 0; factors[id] && b < system->count; b++)
      uncertain |= find_step(&uncertainties[b], nf_about(system, b), id,
                             c.steps + c.count * system->columns + nf_offset_of(system, b));
    if (uncertain) c.ids[c.count++] = id;
  }
  ok = ok && (c.count == 0 || choose(&c, logarithmic, error));
  nf_arena_free(&scratch);
  return ok;
}

static bool lift_bounds(nf_linearised *fit, size_t b, int k) {
  nf_feasible_set *set = &fit->small[b].feasible;
  size_t q = (size_t)fit->small[b].parameters;
  set->lower = NF_CLONE(&fit->arena, double, set->lower, q);
  set->upper = NF_CLONE(&fit->arena, double, set->upper, q);
  if (fit->arena.failed) return false;
  set->lower[k] = -INFINITY;
  set->upper[k] = INFINITY;
  for (int i = set->constraints.equalities; i < set->constraints.count; i++) {
    if (set->bounded_column[i] == k) fit->system.blocks[b].limits[i] = -1e100;
  }
  return true;
}

bool nf_enter_log_scale(const bool *logarithmic, nf_linearised *fit, nf_intervals *intervals) {
  nf_dispersion *d = &intervals->dispersion;
  for (size_t b = 0; b < fit->system.count; b++) {
    for (int k = 0; k < fit->small[b].parameters; k++) {
      const nf_label *label = &fit->small[b].about->labels[k];
      size_t i = label->slot;
      double value = fit->beta[nf_column_of(&fit->system, b, k)];
      if (!logarithmic[label->id] || value == 0 || isnan(d->lower[i])) continue;
      double half_width = fmax(d->upper[i] - value, value - d->lower[i]);
      d->lower[i] = on_log_scale(label, value, value - half_width);
      d->upper[i] = on_log_scale(label, value, value + half_width);
      if (!lift_bounds(fit, b, k)) return false;
    }
  }
  return true;
}

void nf_leave_log_scale(const bool *logarithmic, const double *values,
                        const nf_resampled *resampled) {
  for (size_t i = 0; resampled && i < resampled->width; i++) {
    const nf_label *label = resampled->labels[i];
    for (size_t j = 0; logarithmic[label->id] && j < resampled->stored_count; j++) {
      double *value = resampled->stored + j * resampled->width + i;
      if (!isnan(*value)) *value = on_log_scale(label, values[label->slot], *value);
    }
  }
}
