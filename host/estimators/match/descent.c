#include "estimators/match/descent.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "numerics/dense.h"
#include "regress/layout.h"
#include "solve/minimise.h"

#define LEAST_RIDGE 1e-12
/* The normal matrices are kept while a step gains within this share of what they promise. */
#define FORETOLD 0.25
enum { MOST_UNSOLVED = 8 };

static double from_target(const nf_search *m, const double *beta, size_t i) {
  return m->shrinkage.to_zero ? beta[i] : beta[i] - m->common[i];
}

/* Σ weight × zᵀGz over the blocks. NULL weights are 1. */
static double direct_squares(const nf_search *m, const double *z, const double *weights) {
  double sum = 0;
  for (size_t b = 0; b < nf_match_system(m)->count; b++)
    sum += (weights ? weights[b] : 1) * nf_quadratic_form(m->direct + m->normal.cell[b],
                                                          z + m->normal.first[b],
                                                          nf_parameters_of(nf_match_system(m), b));
  return sum;
}

/* A parameter's column has a positive metric, and a multiplier's has 0. */
static double penalty(const nf_search *m, const double *beta, const double *moved) {
  double sum = 0;
  for (size_t i = 0; i < nf_match_system(m)->columns; i++) {
    if (m->metric[i] > 0)
      sum += m->metric[i] * m->shrinkage.weight * pow(from_target(m, beta, i), 2);
  }
  return sum + direct_squares(m, moved, m->ridge);
}

double nf_match_row_variance(const nf_search *m) {
  size_t rows = 0;
  for (size_t b = 0; b < nf_match_system(m)->count; b++)
    rows += nf_match_system(m)->blocks[b].block.observations;
  return m->loss / (double)rows;
}

/* G, with a floor where the direct effects say nothing, and TᵀMT. */
static void weigh_block(nf_search *m, size_t b, double size) {
  const nf_block_fit *local_fit = &m->fit.system.blocks[b];
  int q = local_fit->block.columns;
  double *direct = m->direct + m->normal.cell[b];
  double *weights = m->penalty + m->normal.cell[b];
  nf_copy(direct, m->normal.grams + m->normal.cell[b], q * q);
  nf_fill(weights, 0, q * q);
  double typical = 0;
  for (int k = 0; k < local_fit->block.rank; k++)
    typical += direct[k * q + k] / local_fit->block.rank;
  double response = nf_match_system(m)->blocks[b].response_norm;
  if (!(typical > 0)) typical = response > 0 ? size / (response * response) : 1;
  for (int k = 0; k < q; k++) {
    size_t i = local_fit->block.offset + (size_t)k;
    double effect = m->normal.squares[m->normal.first[b] + (size_t)k];
    const double *row = local_fit->basis.transform + k * q;
    m->metric[i] = effect > 0 ? effect : size / fmax(m->fit.beta[i] * m->fit.beta[i], 1);
    direct[k * q + k] += (k < local_fit->block.rank ? 1e-6 : 1) * typical;
    for (int j = 0; j < q; j++) nf_add_scaled(weights + j * q, m->metric[i] * row[j], row, q);
  }
}

bool nf_match_set_penalties(nf_search *m, nf_error *error) {
  const double *dispersion = m->sample->history.typical_size;
  if (!nf_normal_form(&m->normal, NULL, error)) return false;
  m->stale = false;
  memset(m->moved, 0, m->normal.size * sizeof(double));
  double variance = nf_match_row_variance(m);
  for (size_t b = 0; b < nf_match_system(m)->count; b++) {
    double size = fmax((double)nf_match_system(m)->blocks[b].block.observations, 1) *
                  nf_dot(dispersion, dispersion, m->sample->view.game->compiled->decision_count);
    m->ridge[b] = fmax(variance / size, LEAST_RIDGE);
    weigh_block(m, b, size);
  }
  return true;
}

void nf_match_centre(nf_search *m) {
  for (nf_block_fit *local_fit = m->fit.system.blocks;
       local_fit < m->fit.system.blocks + m->fit.system.count; local_fit++)
    nf_block_fit_move(local_fit, m->fit.beta + local_fit->block.offset);
}

/* The coefficients after a step, exactly on the bounds that it reaches. */
static void take_step(const nf_block_fit *local_fit, const double *step, double *beta) {
  const nf_constraints *limits = &local_fit->block.constraints;
  int q = limits->columns;
  int members[NF_MAX_PARAMETERS];
  nf_active_set reached = {0, members};
  for (int i = 0; i < local_fit->rows->feasible.first_concavity && reached.count < q; i++) {
    if (nf_dot(limits->normals + i * q, step, q) - limits->limits[i] <= 1e-12 * nf_sum_abs(step, q))
      members[reached.count++] = i;
  }
  nf_block_fit_coefficients(local_fit, step, &reached, beta);
}

static double find_trial(nf_search *m, double damping, double *trial) {
  nf_gauss_newton *newton = &m->newton;
  const nf_normal *normal = &m->normal;
  nf_match_centre(m);
  nf_sensitivity_apply(&m->sensitivity, NULL, NULL, m->gradient);
  for (size_t i = 0; i < nf_match_system(m)->columns; i++) {
    if (m->metric[i] > 0)
      m->gradient[i] += m->metric[i] * m->shrinkage.weight * from_target(m, m->fit.beta, i);
  }
  nf_normal_gather(normal, m->gradient, newton->gradient);
  for (size_t b = 0; b < nf_match_system(m)->count; b++) {
    int q = nf_parameters_of(nf_match_system(m), b);
    for (int k = 0; k < q; k++)
      newton->gradient[normal->first[b] + (size_t)k] +=
          m->ridge[b] * nf_dot(m->direct + normal->cell[b] + k * q, m->moved + normal->first[b], q);
    for (size_t i = normal->cell[b]; i < normal->cell[b + 1]; i++)
      newton->weights[i] =
          (m->ridge[b] + damping) * m->direct[i] + m->shrinkage.weight * m->penalty[i];
  }
  double fall = 2 * nf_gauss_newton_step(newton);
  for (size_t b = 0; b < nf_match_system(m)->count; b++)
    take_step(&m->fit.system.blocks[b], newton->step + normal->first[b],
              trial + nf_offset_of(nf_match_system(m), b));
  for (size_t i = 0; i < normal->size; i++) m->next[i] = m->moved[i] + newton->step[i];
  return fall;
}

bool nf_match_evaluate(nf_search *m, nf_error *error) {
  return nf_sensitivity_evaluate(&m->sensitivity, m->fit.beta, &m->loss, error);
}

/* The sensitivity is the quadratic's model, and each evaluation overwrites it. */
typedef struct {
  nf_search *m;
  bool begun, at_point;        /* the last evaluation was kept */
  double promised, negligible; /* falls in the loss */
} descent;

static double penalised_loss(const nf_search *m) {
  return m->loss + penalty(m, m->fit.beta, m->moved);
}

/* A trial is better exactly if it stays below the ceiling, and then becomes the search's point. */
static bool evaluate(void *self, nf_instances instances, double *beta, const double *ceiling,
                     nf_quadratic *out, nf_error *error) {
  (void)instances;
  descent *d = self;
  nf_search *m = d->m;
  if (d->begun) {
    double loss = 0;
    m->sensitivity.ceiling = *ceiling;
    bool ok = nf_sensitivity_evaluate(&m->sensitivity, beta, &loss, error);
    m->sensitivity.ceiling = 0;
    double gained = *ceiling - (loss + penalty(m, beta, m->next));
    m->stale = gained > 0 ? fabs(gained - d->promised) > FORETOLD * d->promised : d->at_point;
    m->unsolved_trials += m->sample->view.rounds == 1 && m->sensitivity.rounds[0].failed;
    d->at_point = gained > 0;
    out->value = INFINITY;
    if (!ok || !d->at_point) return ok;
    memcpy(m->fit.beta, beta, nf_match_system(m)->columns * sizeof(double));
    memcpy(m->moved, m->next, m->normal.size * sizeof(double));
    m->loss = loss;
  }
  d->begun = d->at_point = true;
  *out = (nf_quadratic){penalised_loss(m), nf_match_row_variance(m), d->negligible,
                        .resolution = INFINITY};
  return true;
}

static bool step(void *self, size_t instance, nf_proposal *trial, nf_error *error) {
  (void)instance;
  descent *d = self;
  nf_search *m = d->m;
  if ((!d->at_point && !nf_match_evaluate(m, error)) ||
      (m->stale && !nf_normal_form(&m->normal, NULL, error)))
    return false;
  bool first = d->promised == 0;
  bool rejected = !d->at_point;
  d->at_point = true;
  m->stale = false;
  trial->fall = d->promised = find_trial(m, trial->damping, trial->to);
  trial->length = sqrt(direct_squares(m, m->newton.step, NULL));
  /* Where GMRES fails, a step may promise more than there is to gain. */
  if (m->sensitivity.iterative && trial->fall > 2 * trial->at->value + d->negligible)
    trial->fall = NAN;
  /* Where a forecast meets a kink, no short step may gain what the model promises. */
  if (rejected && m->sample->view.game->compiled->kinked &&
      trial->fall <= NF_MATCH_COARSE_TOLERANCE * trial->at->variance)
    trial->fall = 0;
  /* A descent would only creep along the edge of where its one round has an equilibrium. */
  if (rejected && m->unsolved_trials >= MOST_UNSOLVED) trial->fall = 0;
  if (first && m->shrinkage.weight > 0) d->negligible += m->effort.path_share * trial->fall;
  return true;
}

bool nf_match_minimise(nf_search *m, int most_steps, nf_error *error) {
  double size = m->sample->history.typical_size[0];
  descent d = {m, .negligible = 1e-22 * size * size * (double)nf_training_rows(&m->sample->view)};
  nf_summary end = {0};
  size_t columns = nf_match_system(m)->columns;
  memcpy(m->trial, m->fit.beta, columns * sizeof(double));
  bool ok = nf_minimise(&(nf_objective){evaluate, step, &d, &m->sensitivity.parallel, "match"},
                        (nf_instances){1, (size_t[]){0, columns}, &(bool){true}},
                        (nf_stop){sqrt(m->effort.tolerance * fmax(1, (double)m->normal.size / 100)),
                                  most_steps, most_steps, 0},
                        m->trial, &end, error);
  m->converged = end.converged && m->unsolved_trials < MOST_UNSOLVED;
  return ok;
}
