#include "estimators/match/search.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "equilibrium/kinks.h"
#include "estimators/match/centre.h"
#include "numerics/dense.h"
#include "numerics/levenberg_marquardt.h"
#include "regress/layout.h"
#include "regress/project.h"

/* Iteration ends when the model promises less than this share of one row's squared error, for
 * each hundred parameters. */
#define FINE_TOLERANCE 1e-3
#define COARSE_TOLERANCE 0.3
/* Along a large fold's path, it also ends at this share of what the first step promised. */
#define PATH_SHARE 0.01
#define FIRST_DAMPING 1e-4
#define LEAST_HOLD 1e-12
/* The normal matrices are kept while a step gains within this share of what they promise. */
#define FORETOLD 0.25
/* Other starts are followed only if the best one lay this far above its minimum. */
#define FAR_START 1.05
enum {
  MOST_STEPS = 150,
  STARTS = 4,
  THOROUGH_STARTS = 3,
  PROBE_STEPS = 3,
  MOST_REJECTIONS = 8,
  WORTH_HASTE = 10000
};

static const nf_system *system_of(const nf_search *m) {
  return &m->sample->system;
}

static double from_target(const nf_search *m, const double *beta, size_t i) {
  return m->shrinkage.to_zero ? beta[i] : beta[i] - m->common[i];
}

/* A parameter's column has a positive metric, and a multiplier's has 0. */
static double penalty(const nf_search *m, const double *beta, const double *moved) {
  double sum = 0;
  for (size_t i = 0; i < system_of(m)->columns; i++) {
    if (m->metric[i] > 0)
      sum += m->metric[i] * m->shrinkage.weight * pow(from_target(m, beta, i), 2);
  }
  for (size_t b = 0; b < system_of(m)->count; b++)
    sum += m->hold[b] * nf_quadratic_form(m->held + m->normal.cell[b], moved + m->normal.first[b],
                                          nf_parameters_of(system_of(m), b));
  return sum;
}

static double row_variance(const nf_search *m) {
  size_t rows = 0;
  for (size_t b = 0; b < system_of(m)->count; b++)
    rows += system_of(m)->blocks[b].block.observations;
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
  double response = system_of(m)->blocks[b].response_norm;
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

/* From the last evaluation. A change in θ that would move a decision by its whole size costs as
 * much as one row's squared error. */
static bool anchor(nf_search *m, nf_error *error) {
  const double *dispersion = m->sample->history.typical_size;
  if (!nf_normal_form(&m->normal, NULL, error)) return false;
  m->stale = false;
  memset(m->moved, 0, m->normal.size * sizeof(double));
  double variance = row_variance(m);
  for (size_t b = 0; b < system_of(m)->count; b++) {
    double size = fmax((double)system_of(m)->blocks[b].block.observations, 1) *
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
  for (size_t i = 0; i < system_of(m)->columns; i++) {
    if (m->metric[i] > 0)
      m->gradient[i] += m->metric[i] * m->shrinkage.weight * from_target(m, m->fit.beta, i);
  }
  nf_normal_gather(normal, m->gradient, newton->gradient);
  for (size_t b = 0; b < system_of(m)->count; b++) {
    int q = nf_parameters_of(system_of(m), b);
    for (int k = 0; k < q; k++)
      newton->gradient[normal->first[b] + (size_t)k] +=
          m->hold[b] * nf_dot(m->held + normal->cell[b] + k * q, m->moved + normal->first[b], q);
    for (size_t i = normal->cell[b]; i < normal->cell[b + 1]; i++)
      newton->weights[i] =
          (m->hold[b] + damping) * m->held[i] + m->shrinkage.weight * m->penalty[i];
  }
  double fall = 2 * nf_gauss_newton_step(newton);
  memcpy(m->trial, m->fit.beta, system_of(m)->columns * sizeof(double));
  for (size_t b = 0; b < system_of(m)->count; b++)
    take_step(&m->fit.system.blocks[b], newton->step + normal->first[b],
              m->trial + nf_offset_of(system_of(m), b));
  for (size_t i = 0; i < normal->size; i++) m->next[i] = m->moved[i] + newton->step[i];
  return fall;
}

static bool evaluate(nf_search *m, nf_error *error) {
  return nf_sensitivity_evaluate(&m->sensitivity, m->fit.beta, &m->loss, error);
}

typedef struct {
  nf_search *m;
  nf_error *error;
  double negligible, promised, loss; /* falls in the loss; and the trial's */
} descent;

static bool propose(void *context, size_t problem, int step, nf_descent *state) {
  (void)problem;
  descent *d = context;
  nf_search *m = d->m;
  if (!nf_report_progress(&m->sensitivity.parallel, "match", (size_t)step, MOST_STEPS, d->error) ||
      (m->stale && !nf_normal_form(&m->normal, NULL, d->error)))
    return false;
  d->promised = find_trial(m, state->damping);
  m->stale = false;
  /* Where a forecast meets its bound or a kink, no short step may gain what the model promises. */
  bool blocked = state->rejections > 0 && m->sample->game.compiled->kinked;
  double tolerance = blocked ? fmax(m->tolerance, COARSE_TOLERANCE) : m->tolerance;
  state->done = state->rejections == MOST_REJECTIONS ||
                d->promised <= tolerance * row_variance(m) + d->negligible;
  if (step == 0 && m->hasty && m->shrinkage.weight > 0) d->negligible += PATH_SHARE * d->promised;
  return true;
}

static bool evaluate_trial(void *context) {
  descent *d = context;
  nf_search *m = d->m;
  m->sensitivity.ceiling = m->loss + penalty(m, m->fit.beta, m->moved);
  bool ok = nf_sensitivity_evaluate(&m->sensitivity, m->trial, &d->loss, d->error);
  m->sensitivity.ceiling = 0;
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
  memcpy(m->fit.beta, m->trial, system_of(m)->columns * sizeof(double));
  memcpy(m->moved, m->next, m->normal.size * sizeof(double));
  m->loss = d->loss;
  return true;
}

static bool restore(void *context, size_t accepted, size_t rejected) {
  (void)rejected;
  return accepted || evaluate(((descent *)context)->m, ((descent *)context)->error);
}

/* The last evaluation must be at `beta`, and is so afterwards. */
static bool minimise(nf_search *m, int most_steps, nf_error *error) {
  static const nf_least_squares problem = {propose, evaluate_trial, accept, restore};
  double size = m->sample->history.typical_size[0];
  descent d = {m, error, 1e-22 * size * size * (double)nf_training_rows(&m->sample->game), 0, 0};
  nf_descent state = {0};
  bool ok = nf_levenberg_marquardt(&problem, &d, &state, 1, FIRST_DAMPING, most_steps);
  m->converged = state.done;
  return ok;
}

/* iv, cOLS, the players' mean cOLS, and cOLS halved, which weakens the players' ties. */
static void place_start(nf_search *m, int which, const double *cols, const double *iv) {
  const nf_system *system = system_of(m);
  double *beta = m->fit.beta;
  int members[NF_MAX_PARAMETERS + 1];
  nf_sensitivity_forget(&m->sensitivity);
  if (which == 2) nf_mean_by_parameter(system, cols, NULL, beta);
  for (size_t b = 0; b < system->count; b++) {
    const nf_feasible_set *set = &m->fit.small[b].feasible;
    size_t offset = nf_offset_of(system, b);
    int q = nf_parameters_of(system, b);
    for (size_t i = offset; which != 2 && i < offset + (size_t)q; i++)
      beta[i] = which == 0 ? iv[i] : which == 1 ? cols[i] : cols[i] / 2;
    if (which < 2) continue;
    if (nf_project(&set->constraints, NULL, &(nf_active_set){0, members}, m->newton.work,
                   beta + offset) != NF_SOLVED)
      nf_copy(beta + offset, cols + offset, q);
    nf_meet_bounds(set, NULL, beta + offset);
  }
}

static bool go_to_start(nf_search *m, int which, const double *cols, const double *iv,
                        nf_error *error) {
  place_start(m, which, cols, iv);
  return evaluate(m, error);
}

static bool stands_at(const nf_search *m, const double *beta) {
  bool same = true;
  for (size_t b = 0; b < system_of(m)->count; b++) {
    size_t first = nf_offset_of(system_of(m), b);
    for (size_t i = first; i < first + (size_t)nf_parameters_of(system_of(m), b); i++)
      same &= fabs(m->fit.beta[i] - beta[i]) <= 1e-9 * fabs(beta[i]);
  }
  return same;
}

static bool some_round_failed(const nf_search *m) {
  bool failed = false;
  for (size_t round = 0; round < m->sample->game.training_rounds; round++)
    failed |= m->sensitivity.rounds[round].failed;
  return failed;
}

/* Each start's loss, or NaN for one that is not tried. Ends at the first start, with its
 * derivative. A nonlinear game may have no equilibrium at the last, which is slow to find out, so
 * it tries that only if it must. */
static bool rank_starts(nf_search *m, const double *cols, const double *iv, double losses[STARTS],
                        nf_error *error) {
  for (int count = STARTS - !m->sample->game.compiled->affine;; count = STARTS) {
    nf_fill(losses, NAN, STARTS);
    for (int which = count; which-- > 0;) {
      m->sensitivity.loss_only = which > 0;
      place_start(m, which, cols, iv);
      if ((which > 0 && stands_at(m, iv)) || (which > 1 && stands_at(m, cols))) continue;
      if (!evaluate(m, error)) return false;
      losses[which] = m->loss;
    }
    if (count == STARTS || !some_round_failed(m)) return true;
  }
}

/* The start with the least loss of those not yet tried, which it then is. A later one must gain
 * clearly, since iv's is the one that says most about θ. −1 if none is left. */
static int next_start(double losses[STARTS], double clear) {
  int best = 0;
  for (int which = 1; which < STARTS; which++) {
    if (losses[which] < (1 - clear) * losses[best] ||
        (isnan(losses[best]) && !isnan(losses[which])))
      best = which;
  }
  if (isnan(losses[best])) return -1;
  losses[best] = NAN;
  return best;
}

static bool descend_from(nf_search *m, int which, const double *cols, const double *iv, int steps,
                         nf_error *error) {
  return go_to_start(m, which, cols, iv, error) && anchor(m, error) && minimise(m, steps, error);
}

static bool search(nf_search *m, const double *cols, const double *iv, bool thorough,
                   nf_error *error) {
  double losses[STARTS];
  if (!rank_starts(m, cols, iv, losses, error)) return false;
  double clear = 1 / (double)nf_training_rows(&m->sample->game);
  int chosen = next_start(losses, clear);
  if (chosen < 0) chosen = 0;
  if (chosen > 0 && !go_to_start(m, chosen, cols, iv, error)) return false;
  double started = m->loss;
  if (!anchor(m, error) || !minimise(m, MOST_STEPS, error)) return false;
  if (!thorough || (chosen == 0 && m->converged && started <= FAR_START * m->loss)) return true;
  double least = m->loss;
  bool moved = false;
  for (int tried = 1; tried < THOROUGH_STARTS; tried++) {
    int which = next_start(losses, clear);
    if (which < 0) break;
    moved = true;
    if (!descend_from(m, which, cols, iv, PROBE_STEPS, error)) return false;
    if (!(m->loss < least * (1 + (which == 0 ? clear : -clear)))) continue;
    least = m->loss;
    chosen = which;
  }
  return !moved || descend_from(m, chosen, cols, iv, MOST_STEPS, error);
}

/* The search takes each local maximum for a best response, and rounds off the kinks. A few steps on
 * the kinks themselves end it. Where the maxima then prove wrong, it is made again with every
 * equilibrium verified. */
static bool confirm(nf_search *m, const double *cols, const double *iv, nf_error *error) {
  nf_sensitivity *s = &m->sensitivity;
  double verified = 0;
  double softness = s->softness;
  bool converged = m->converged;
  if (!s->trusting) return true;
  s->softness = softness > 0 ? NF_HARDEST : 0;
  m->stale |= softness > 0;
  if (softness > 0 && !(evaluate(m, error) && minimise(m, PROBE_STEPS, error))) return false;
  m->converged = converged;
  s->trusting = false;
  s->loss_only = true;
  if (!nf_sensitivity_evaluate(s, m->fit.beta, &verified, error)) return false;
  s->loss_only = false;
  s->trusting = fabs(verified - m->loss) <= (softness > 0 ? 1 : FINE_TOLERANCE) * row_variance(m);
  return s->trusting || search(m, cols, iv, true, error);
}

/* A block's local fit is that of X's θ columns, condensed to the rows QᵀX. */
static bool fit_locally(void *context, size_t b, int worker, nf_error *error) {
  (void)worker;
  nf_search *m = context;
  const nf_block_fit *usual = &system_of(m)->blocks[b];
  const nf_regression *r = usual->regression;
  size_t width = (size_t)usual->block.width;
  size_t q = (size_t)r->parameters;
  double *x = m->fit.small[b].x;
  nf_multiply(width, q, r->observations * (size_t)r->decisions,
              nf_transposed(usual->block.basis, width), nf_as_is(r->x, (size_t)r->columns), 0, x);
  return nf_linearised_fit(&m->fit, b, width, x, x + width * q, error);
}

bool nf_match_start(const nf_sample *sample, const double *cols, const double *iv,
                    const double *effect_offset, bool thorough, const nf_parallel *parallel,
                    nf_search *m, nf_error *error) {
  const nf_system *usual = &sample->system;
  nf_arena *arena = &m->fit.arena;
  m->sample = sample;
  m->hasty = !thorough && nf_training_rows(&sample->game) > WORTH_HASTE;
  if (!nf_linearised_create(usual, cols, &m->fit, error)) return false;
  for (size_t b = 0; b < usual->count; b++)
    m->fit.small[b].x = NF_MATRIX(arena, (size_t)usual->blocks[b].block.width,
                                  (size_t)nf_parameters_of(usual, b) + 1);
  if (!nf_sensitivity_create(sample, effect_offset, parallel, arena, &m->sensitivity, error) ||
      !nf_parallel_for(parallel, NULL, usual->count, fit_locally, m, error))
    return false;
  if (!nf_normal_create(&m->sensitivity, &m->fit.system, arena, &m->normal))
    return nf_out_of_memory(error);
  double **vectors[] = {&m->metric,   &m->common, &m->unshrunk,       &m->trial,
                        &m->gradient, &m->moved,  &m->unshrunk_moved, &m->next};
  for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
    *vectors[i] = NF_NEW(arena, double, usual->columns);
  m->held = NF_NEW(arena, double, m->normal.cell[usual->count]);
  m->penalty = NF_NEW(arena, double, m->normal.cell[usual->count]);
  m->hold = NF_NEW(arena, double, usual->count);
  if (!nf_gauss_newton_create(&m->normal, arena, &m->newton)) return nf_out_of_memory(error);
  m->tolerance =
      (thorough ? FINE_TOLERANCE : COARSE_TOLERANCE) * fmax(1, (double)m->normal.size / 100);
  if (!search(m, cols, iv, thorough, error) || (thorough && !confirm(m, cols, iv, error)))
    return false;
  if (!nf_trimmed_mean_by_parameter(usual, m->fit.beta, m->metric, m->common))
    return nf_out_of_memory(error);
  memcpy(m->unshrunk, m->fit.beta, usual->columns * sizeof(double));
  memcpy(m->unshrunk_moved, m->moved, m->normal.size * sizeof(double));
  return true;
}

bool nf_match_shrink(nf_search *match, nf_shrinkage shrinkage, nf_error *error) {
  if (match->shrinkage.weight > 0 && shrinkage.to_zero != match->shrinkage.to_zero) {
    memcpy(match->fit.beta, match->unshrunk, system_of(match)->columns * sizeof(double));
    memcpy(match->moved, match->unshrunk_moved, match->normal.size * sizeof(double));
    if (!evaluate(match, error)) return false;
  }
  match->shrinkage = shrinkage;
  return minimise(match, MOST_STEPS, error);
}
