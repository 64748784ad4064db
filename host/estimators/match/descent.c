#include "estimators/match/descent.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "numerics/dense.h"
#include "numerics/levenberg_marquardt.h"
#include "regress/layout.h"

/* Along a large fold's path, a descent also ends at this share of what the first step promised. */
#define PATH_SHARE 0.01
#define FIRST_DAMPING 1e-4
#define LEAST_HOLD 1e-12
/* After a rejection, the damping rises until the step changes by this share. */
#define SAME_TRIAL 0.2
/* The normal matrices are kept while a step gains within this share of what they promise. */
#define FORETOLD 0.25
enum { MOST_REJECTIONS = 8, MOST_UNSOLVED = 8 };

static double from_target(const nf_search *m, const double *beta, size_t i) {
  return m->shrinkage.to_zero ? beta[i] : beta[i] - m->common[i];
}

/* A parameter's column has a positive metric, and a multiplier's has 0. */
static double penalty(const nf_search *m, const double *beta, const double *moved) {
  double sum = 0;
  for (size_t i = 0; i < nf_match_system(m)->columns; i++) {
    if (m->metric[i] > 0)
      sum += m->metric[i] * m->shrinkage.weight * pow(from_target(m, beta, i), 2);
  }
  for (size_t b = 0; b < nf_match_system(m)->count; b++)
    sum += m->hold[b] * nf_quadratic_form(m->held + m->normal.cell[b], moved + m->normal.first[b],
                                          nf_parameters_of(nf_match_system(m), b));
  return sum;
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
  double *held = m->held + m->normal.cell[b];
  double *weights = m->penalty + m->normal.cell[b];
  nf_copy(held, m->normal.grams + m->normal.cell[b], q * q);
  nf_fill(weights, 0, q * q);
  double typical = 0;
  for (int k = 0; k < local_fit->block.rank; k++)
    typical += held[k * q + k] / local_fit->block.rank;
  double response = nf_match_system(m)->blocks[b].response_norm;
  if (!(typical > 0)) typical = response > 0 ? size / (response * response) : 1;
  for (int k = 0; k < q; k++) {
    size_t i = local_fit->block.offset + (size_t)k;
    double effect = m->normal.squares[m->normal.first[b] + (size_t)k];
    const double *row = local_fit->basis.transform + k * q;
    m->metric[i] = effect > 0 ? effect : size / fmax(m->fit.beta[i] * m->fit.beta[i], 1);
    held[k * q + k] += (k < local_fit->block.rank ? 1e-6 : 1) * typical;
    for (int j = 0; j < q; j++) nf_add_scaled(weights + j * q, m->metric[i] * row[j], row, q);
  }
}

bool nf_match_anchor(nf_search *m, nf_error *error) {
  const double *dispersion = m->sample->history.typical_size;
  if (!nf_normal_form(&m->normal, NULL, error)) return false;
  m->stale = false;
  memset(m->moved, 0, m->normal.size * sizeof(double));
  double variance = nf_match_row_variance(m);
  for (size_t b = 0; b < nf_match_system(m)->count; b++) {
    double size = fmax((double)nf_match_system(m)->blocks[b].block.observations, 1) *
                  nf_dot(dispersion, dispersion, m->sample->game.compiled->decision_count);
    m->hold[b] = fmax(variance / size, LEAST_HOLD);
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
  for (int i = 0; i < local_fit->regression->feasible.first_concavity && reached.count < q; i++) {
    if (nf_dot(limits->normals + i * q, step, q) - limits->limits[i] <= 1e-12 * nf_sum_abs(step, q))
      members[reached.count++] = i;
  }
  nf_block_fit_coefficients(local_fit, step, &reached, beta);
}

static double find_trial(nf_search *m, double damping) {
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
          m->hold[b] * nf_dot(m->held + normal->cell[b] + k * q, m->moved + normal->first[b], q);
    for (size_t i = normal->cell[b]; i < normal->cell[b + 1]; i++)
      newton->weights[i] =
          (m->hold[b] + damping) * m->held[i] + m->shrinkage.weight * m->penalty[i];
  }
  double fall = 2 * nf_gauss_newton_step(newton);
  memcpy(m->trial, m->fit.beta, nf_match_system(m)->columns * sizeof(double));
  for (size_t b = 0; b < nf_match_system(m)->count; b++)
    take_step(&m->fit.system.blocks[b], newton->step + normal->first[b],
              m->trial + nf_offset_of(nf_match_system(m), b));
  for (size_t i = 0; i < normal->size; i++) m->next[i] = m->moved[i] + newton->step[i];
  return fall;
}

bool nf_match_evaluate(nf_search *m, nf_error *error) {
  return nf_sensitivity_evaluate(&m->sensitivity, m->fit.beta, &m->loss, error);
}

typedef struct {
  nf_search *m;
  nf_error *error;
  double negligible, promised, loss; /* falls in the loss; and the trial's */
  bool unsolved;                     /* the last trial's single round has no equilibrium */
  bool abandoned;
} descent;

/* Whether the new trial lies so near the one just rejected that it would fare the same. */
static bool repeats_trial(const nf_search *m) {
  double apart = 0;
  double whole = 0;
  double gap[NF_MAX_PARAMETERS];
  for (size_t b = 0; b < nf_match_system(m)->count; b++) {
    int q = nf_parameters_of(nf_match_system(m), b);
    const double *rejected = m->rejected + m->normal.first[b];
    nf_copy(gap, m->newton.step + m->normal.first[b], q);
    nf_add_scaled(gap, -1, rejected, q);
    apart += nf_quadratic_form(m->held + m->normal.cell[b], gap, q);
    whole += nf_quadratic_form(m->held + m->normal.cell[b], rejected, q);
  }
  return apart < SAME_TRIAL * SAME_TRIAL * whole;
}

static bool propose(void *context, size_t problem, int step, nf_descent *state) {
  (void)problem;
  descent *d = context;
  nf_search *m = d->m;
  /* Such trials are the dearest, and a descent would only creep along the edge of them. */
  state->done = d->abandoned = d->unsolved && m->unsolved_trials >= MOST_UNSOLVED;
  if (d->abandoned) return true;
  if (!nf_report_progress(&m->sensitivity.parallel, "match", (size_t)step, NF_MATCH_MOST_STEPS,
                          d->error) ||
      (m->stale && !nf_normal_form(&m->normal, NULL, d->error)))
    return false;
  if (state->rejections > 0) memcpy(m->rejected, m->newton.step, m->normal.size * sizeof(double));
  d->promised = find_trial(m, state->damping);
  /* Where GMRES fails, a step may promise more than there is to gain, and is dear to try. */
  double most = m->sensitivity.iterative
                    ? 2 * (m->loss + penalty(m, m->fit.beta, m->moved)) + d->negligible
                    : INFINITY;
  for (int i = 0;
       i < MOST_REJECTIONS && (d->promised > most || (state->rejections > 0 && repeats_trial(m)));
       i++)
    d->promised = find_trial(m, state->damping = fmax(10 * state->damping, FIRST_DAMPING));
  m->stale = false;
  /* Where a forecast meets its bound or a kink, no short step may gain what the model promises. */
  bool blocked = state->rejections > 0 && m->sample->game.compiled->kinked;
  double tolerance = blocked ? fmax(m->tolerance, NF_MATCH_COARSE_TOLERANCE) : m->tolerance;
  state->done = state->rejections == MOST_REJECTIONS ||
                d->promised <= tolerance * nf_match_row_variance(m) + d->negligible;
  if (step == 0 && m->hasty && m->shrinkage.weight > 0) d->negligible += PATH_SHARE * d->promised;
  return true;
}

static bool evaluate_trial(void *context) {
  descent *d = context;
  nf_search *m = d->m;
  m->sensitivity.ceiling = m->loss + penalty(m, m->fit.beta, m->moved);
  bool ok = nf_sensitivity_evaluate(&m->sensitivity, m->trial, &d->loss, d->error);
  m->sensitivity.ceiling = 0;
  d->unsolved = m->sample->game.training_rounds == 1 && m->sensitivity.rounds[0].failed;
  m->unsolved_trials += d->unsolved;
  return ok;
}

static bool accept(void *context, size_t problem, const nf_descent *state) {
  (void)problem;
  const descent *d = context;
  nf_search *m = d->m;
  double gained =
      m->loss + penalty(m, m->fit.beta, m->moved) - d->loss - penalty(m, m->trial, m->next);
  m->stale =
      gained > 0 ? fabs(gained - d->promised) > FORETOLD * d->promised : state->rejections == 0;
  if (!(gained > 0)) return false;
  memcpy(m->fit.beta, m->trial, nf_match_system(m)->columns * sizeof(double));
  memcpy(m->moved, m->next, m->normal.size * sizeof(double));
  m->loss = d->loss;
  return true;
}

static bool restore(void *context, size_t accepted, size_t rejected) {
  (void)rejected;
  return accepted || nf_match_evaluate(((descent *)context)->m, ((descent *)context)->error);
}

bool nf_match_minimise(nf_search *m, int most_steps, nf_error *error) {
  static const nf_least_squares problem = {propose, evaluate_trial, accept, restore};
  double size = m->sample->history.typical_size[0];
  descent d = {m, error, 1e-22 * size * size * (double)nf_training_rows(&m->sample->game),
               .promised = 0};
  nf_descent state = {0};
  bool ok = nf_levenberg_marquardt(&problem, &d, &state, 1, FIRST_DAMPING, most_steps);
  m->converged = state.done && !d.abandoned;
  return ok;
}
