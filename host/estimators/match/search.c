#include "estimators/match/search.h"
#include "regress/project.h"

#include <string.h>

/* Iteration ends when the model promises less than this share of one row's squared error. */
#define FINE_TOLERANCE 1e-3
#define COARSE_TOLERANCE 0.3
#define FIRST_DAMPING 1e-4
#define LEAST_HOLD 1e-12
enum { MOST_STEPS = 150, STARTS = 4, THOROUGH_STARTS = 3, PROBE_STEPS = 3, MOST_REJECTIONS = 8 };

static const nf_system *system_of(const nf_search *m) {
  return m->sensitivity.system;
}

static double from_target(const nf_search *m, const double *beta, size_t i) {
  return m->shrinkage.to_zero ? beta[i] : beta[i] - m->common[i];
}

/* A parameter's column has a positive metric, and a multiplier's has 0. */
static double penalty(const nf_search *m, const double *beta) {
  double sum = 0;
  for (size_t i = 0; i < system_of(m)->columns; i++) {
    if (m->metric[i] == 0) continue;
    sum += m->metric[i] * (m->hold[i] * pow(beta[i] - m->start[i], 2) +
                           m->shrinkage.weight * pow(from_target(m, beta, i), 2));
  }
  return sum;
}

static size_t fitted_rows(const nf_search *m) {
  size_t rows = 0;
  for (size_t pool = 0; pool < system_of(m)->count; pool++)
    rows += system_of(m)->blocks[pool].block.observations;
  return rows;
}

/* From the last evaluation, which was at `beta`. A change in θ that would move a decision by its
 * whole size costs as much as one row's squared error. */
static void anchor_at(nf_search *m, const double *beta) {
  const nf_system *system = system_of(m);
  const nf_sensitivity *s = &m->sensitivity;
  double variance = m->loss / (double)fitted_rows(m);
  double size = nf_dot(s->history->spread, s->history->spread, s->game->rules->decision_count);
  nf_sensitivity_direct_grams(s, m->newton.grams);
  for (size_t pool = 0; pool < system->count; pool++) {
    size_t q = (size_t)nf_parameters_of(system, pool);
    double rows = fmax((double)system->blocks[pool].block.observations, 1);
    for (size_t k = 0, i = nf_offset_of(system, pool); k < q; k++, i++) {
      double effect = m->newton.grams[pool * s->width * s->width + k * q + k];
      m->metric[i] = effect > 0 ? effect : rows * size / fmax(beta[i] * beta[i], 1);
      m->hold[i] = fmax(variance / (rows * size), LEAST_HOLD);
      m->start[i] = m->common[i] = beta[i];
    }
  }
}

static double propose(nf_search *m, double damping) {
  nf_newton *newton = &m->newton;
  const double *beta = m->fit.beta;
  nf_sensitivity_direct_grams(&m->sensitivity, newton->grams);
  nf_sensitivity_apply(&m->sensitivity, NULL, newton->gradient);
  for (size_t i = 0; i < system_of(m)->columns; i++) {
    if (m->metric[i] == 0) continue;
    newton->gradient[i] += m->metric[i] * (m->hold[i] * (beta[i] - m->start[i]) +
                                           m->shrinkage.weight * from_target(m, beta, i));
    newton->weight[i] = m->metric[i] * (m->hold[i] + m->shrinkage.weight + damping);
  }
  double fall = 2 * nf_newton_step(newton, beta);
  nf_copy(m->trial, beta, (int)system_of(m)->columns);
  for (size_t pool = 0; pool < system_of(m)->count; pool++) {
    const nf_feasible_set *set = &m->fit.small[pool].feasible;
    for (size_t k = 0, i = nf_offset_of(system_of(m), pool); k < (size_t)set->constraints.columns;
         k++, i++) {
      double step = newton->step[i]; /* a step to a bound lands exactly on it */
      m->trial[i] = step <= set->lower[k] - beta[i] + 1e-13 * fabs(step)   ? set->lower[k]
                    : step >= set->upper[k] - beta[i] - 1e-13 * fabs(step) ? set->upper[k]
                                                                           : beta[i] + step;
    }
  }
  return fall;
}

/* Levenberg and Marquardt's damping. The last evaluation must be at `beta`, and is so afterwards.
 */
static bool minimise(nf_search *m, int most_steps, nf_error *error) {
  double *beta = m->fit.beta;
  const nf_history *history = m->sensitivity.history;
  double exact = 1e-22 * history->spread[0] * history->spread[0] * (double)fitted_rows(m);
  double damping = 0;
  m->converged = false;
  for (int step = 0, rejections = 0; step < most_steps; step++) {
    if (!nf_crew_report(&m->sensitivity.crew, "match", (size_t)step, MOST_STEPS, error))
      return false;
    double enough = m->tolerance * m->loss / (double)fitted_rows(m) + exact;
    /* At a kink, where a forecast meets its bound, no short step may gain what the model promises.
     */
    m->converged = rejections == MOST_REJECTIONS || propose(m, damping) <= enough;
    if (m->converged) break;
    double loss = 0;
    if (!nf_sensitivity_evaluate(&m->sensitivity, m->trial, &loss, error)) return false;
    if (loss + penalty(m, m->trial) < m->loss + penalty(m, beta)) {
      memcpy(beta, m->trial, system_of(m)->columns * sizeof(double));
      m->loss = loss;
      damping = damping > 1e-3 * FIRST_DAMPING ? damping / 5 : 0;
      rejections = 0;
    } else {
      damping = fmax(10 * damping, FIRST_DAMPING);
      rejections++;
      if (!nf_sensitivity_evaluate(&m->sensitivity, beta, &m->loss, error)) return false;
    }
  }
  return true;
}

/* to = the mean of `from` over the pools that have each parameter. NULL weights go by rows. */
static void average_by_name(const nf_search *m, const double *from, const double *weights,
                            double *to) {
  const nf_system *system = system_of(m);
  const nf_game *game = m->sensitivity.game;
  double sums[NF_MAX_PARAMETERS] = {0};
  double totals[NF_MAX_PARAMETERS] = {0};
  for (int pass = 0; pass < 2; pass++) {
    for (size_t pool = 0; pool < system->count; pool++) {
      const nf_role *role = nf_role_of_pool(game, pool);
      const nf_regression *rows = system->blocks[pool].regression;
      for (size_t k = 0, i = nf_offset_of(system, pool); k < (size_t)role->parameter_count;
           k++, i++) {
        int id = role->parameter_ids[k];
        double weight = nf_has_too_few_rows(rows) ? 0
                        : weights                 ? weights[i]
                                                  : (double)rows->observations;
        if (pass == 1) to[i] = totals[id] > 0 ? sums[id] / totals[id] : from[i];
        sums[id] += pass == 0 ? weight * from[i] : 0;
        totals[id] += pass == 0 ? weight : 0;
      }
    }
  }
}

/* iv, cOLS, the players' mean cOLS, and cOLS halved, which weakens the players' ties. */
static void make_start(nf_search *m, int which, const double *cols, const double *iv) {
  const nf_system *system = system_of(m);
  double *beta = m->fit.beta;
  if (which == 2) average_by_name(m, cols, NULL, beta);
  for (size_t pool = 0; pool < system->count; pool++) {
    const nf_feasible_set *set = &m->fit.small[pool].feasible;
    size_t offset = nf_offset_of(system, pool);
    int q = nf_parameters_of(system, pool);
    for (size_t i = offset; which != 2 && i < offset + (size_t)q; i++)
      beta[i] = which == 0 ? iv[i] : which == 1 ? cols[i] : cols[i] / 2;
    nf_active_set active = {.members = m->newton.members};
    if (nf_project(&set->constraints, NULL, &active, m->newton.work, beta + offset) != NF_SOLVED) {
      nf_copy(beta + offset, cols + offset, q);
    }
    nf_meet_bounds(set, NULL, beta + offset);
  }
}

static bool go_to_start(nf_search *m, int which, const double *cols, const double *iv,
                        nf_error *error) {
  make_start(m, which, cols, iv);
  if (!nf_sensitivity_evaluate(&m->sensitivity, m->fit.beta, &m->loss, error)) return false;
  anchor_at(m, m->fit.beta);
  return true;
}

/* The start with the least loss; if thorough, after a few steps from each of the best few. */
static bool choose_start(nf_search *m, const double *cols, const double *iv, bool thorough,
                         int *chosen, nf_error *error) {
  double losses[STARTS];
  for (int which = 0; which < STARTS; which++) {
    if (!go_to_start(m, which, cols, iv, error)) return false;
    losses[which] = isnan(m->loss) ? INFINITY : m->loss;
  }
  double least = INFINITY;
  for (int which = 0; which < STARTS; which++) {
    int better = 0;
    for (int other = 0; other < STARTS; other++)
      better += losses[other] < losses[which] || (losses[other] == losses[which] && other < which);
    if (better >= (thorough ? THOROUGH_STARTS : 1)) continue;
    if (thorough && (!go_to_start(m, which, cols, iv, error) || !minimise(m, PROBE_STEPS, error)))
      return false;
    /* A later start must gain clearly, since iv's is the one that says most about θ. */
    if (least < INFINITY && !(m->loss < least * (1 - 1 / (double)fitted_rows(m)))) continue;
    least = m->loss;
    *chosen = which;
  }
  return true;
}

bool nf_match_start(const nf_game *game, const nf_system *usual, const nf_history *history,
                    const double *cols, const double *iv, bool thorough, const nf_crew *crew,
                    nf_search *m, nf_error *error) {
  nf_arena *arena = &m->fit.arena;
  if (!nf_linearised_create(usual, cols, &m->fit, error) ||
      !nf_sensitivity_create(game, usual, history, crew, arena, &m->sensitivity, error))
    return false;
  double **vectors[] = {&m->metric, &m->hold, &m->start, &m->common, &m->unshrunk, &m->trial};
  for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
    *vectors[i] = NF_NEW(arena, double, usual->columns);
  if (!nf_newton_create(&m->sensitivity, m->fit.small, arena, &m->newton))
    return nf_out_of_memory(error);
  m->tolerance = COARSE_TOLERANCE;
  int chosen = 0;
  if (!choose_start(m, cols, iv, thorough, &chosen, error)) return false;
  if (thorough) m->tolerance = FINE_TOLERANCE;
  if (!go_to_start(m, chosen, cols, iv, error) || !minimise(m, MOST_STEPS, error)) return false;
  average_by_name(m, m->fit.beta, m->metric, m->common);
  memcpy(m->unshrunk, m->fit.beta, usual->columns * sizeof(double));
  return true;
}

bool nf_match_shrink(nf_search *match, nf_shrinkage shrinkage, nf_error *error) {
  if (match->shrinkage.weight > 0 && shrinkage.to_zero != match->shrinkage.to_zero) {
    memcpy(match->fit.beta, match->unshrunk, system_of(match)->columns * sizeof(double));
    if (!nf_sensitivity_evaluate(&match->sensitivity, match->fit.beta, &match->loss, error))
      return false;
  }
  match->shrinkage = shrinkage;
  return minimise(match, MOST_STEPS, error);
}
