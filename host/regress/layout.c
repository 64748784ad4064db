#include "regress/layout.h"

#include <math.h>

#include <string.h>
#include "game/status.h"

double nf_effect_value(const nf_residuals *r, const double *beta, const double *effect_offset,
                       size_t e) {
  const double *slopes = r->effects->slopes + e * (size_t)(1 + r->parameters);
  double value = slopes[0] + (effect_offset ? effect_offset[r->about->first_effect + e] : 0);
  for (int k = 0; k < r->parameters; k++) value -= slopes[1 + k] * beta[k];
  return value;
}

static double effect_at(const nf_block_fit *fit, const double *beta, const double *effect_offset,
                        size_t e) {
  return nf_effect_value(fit->rows, beta, effect_offset, e) - nf_fall_by_multipliers(fit, beta, e);
}

static void fill_unseen(const nf_residuals *r, double *theta) {
  const nf_columns *about = r->about;
  double sums[NF_MAX_PARAMETERS][2] = {{0}};
  for (int pass = 0; pass < 2; pass++) {
    for (size_t i = 0; i < (size_t)r->parameters + about->effect_count; i++) {
      size_t e = i - (size_t)r->parameters;
      bool is_column = i < (size_t)r->parameters;
      const nf_label *label = is_column ? &about->labels[i] : &about->effects[e];
      bool seen = is_column ? r->counts[i] > 0 : r->effects->status[e] != NF_TOO_FEW_ROWS;
      double *sum = sums[label->id];
      if (pass == 0 && seen) sum[0] += (theta[label->slot] - sum[0]) / ++sum[1];
      if (pass == 1 && !seen && sum[1] > 0)
        theta[label->slot] = fmin(fmax(sum[0], label->min), label->max);
    }
  }
}

void nf_fill_theta(const nf_game_view *view, const nf_system *system, const double *beta,
                   const double *effect_offset, double *theta) {
  if (view->held && view->held != theta)
    memcpy(theta, view->held, view->game->theta_size * sizeof *theta);
  for (size_t b = 0; b < system->count; b++) {
    const nf_residuals *r = system->blocks[b].rows;
    const double *own = beta + nf_offset_of(system, b);
    bool usable = !nf_has_too_few_rows(r);
    for (int k = 0; k < r->parameters; k++) theta[r->about->labels[k].slot] = usable ? own[k] : NAN;
    for (size_t e = 0; e < r->about->effect_count; e++)
      theta[r->about->effects[e].slot] =
          usable && r->observations ? effect_at(&system->blocks[b], own, effect_offset, e) : NAN;
    if (r->counts && usable) fill_unseen(r, theta);
  }
  nf_theta_seal(view->game, theta);
}

double *nf_theta_of(const nf_game_view *view, const nf_system *system, const double *beta,
                    const double *effect_offset, nf_arena *arena) {
  double *theta = NF_NEW(arena, double, view->game->theta_size);
  if (theta) nf_fill_theta(view, system, beta, effect_offset, theta);
  return theta;
}

double *nf_least_squares_theta(const nf_game_view *view, const nf_system *system, nf_arena *arena) {
  double *beta = NF_NEW(arena, double, system->columns);
  if (!beta) return NULL;
  nf_system_coefficients(system, beta);
  return nf_theta_of(view, system, beta, NULL, arena);
}

size_t nf_parameter_total(const nf_system *system) {
  size_t total = nf_effect_total(system);
  for (size_t b = 0; b < system->count; b++) total += (size_t)nf_parameters_of(system, b);
  return total;
}

/* A block at a time, since looking one up costs more than copying its few values. */
static void gather_some(const nf_system *system, const double *betas, size_t count, size_t total,
                        double *parameters) {
  for (size_t b = 0; b < system->count; b++) {
    const double *own = betas + nf_offset_of(system, b);
    for (int k = 0; k < nf_parameters_of(system, b); k++, parameters++) {
      for (size_t j = 0; j < count; j++)
        parameters[j * total] = own[j * system->columns + (size_t)k];
    }
  }
  for (size_t b = 0; b < system->count; b++) {
    const double *own = betas + nf_offset_of(system, b);
    for (size_t e = 0; e < nf_about(system, b)->effect_count; e++, parameters++) {
      for (size_t j = 0; j < count; j++)
        parameters[j * total] = effect_at(&system->blocks[b], own + j * system->columns, NULL, e);
    }
  }
}

void nf_gather_parameters(const nf_system *system, const double *betas, size_t count,
                          double *parameters) {
  enum { TOGETHER = 8 };
  size_t total = nf_parameter_total(system);
  for (size_t j = 0; j < count; j += TOGETHER)
    gather_some(system, betas + j * system->columns, nf_smaller(TOGETHER, count - j), total,
                parameters + j * total);
}

const nf_label **nf_list_labels(const nf_system *system, nf_arena *arena) {
  const nf_label **labels = NF_NEW(arena, const nf_label *, nf_parameter_total(system));
  size_t count = 0;
  for (size_t b = 0; labels && b < system->count; b++) {
    for (int k = 0; k < nf_parameters_of(system, b); k++)
      labels[count++] = &nf_about(system, b)->labels[k];
  }
  for (size_t b = 0; labels && b < system->count; b++) {
    for (size_t e = 0; e < nf_about(system, b)->effect_count; e++)
      labels[count++] = &nf_about(system, b)->effects[e];
  }
  return labels;
}
