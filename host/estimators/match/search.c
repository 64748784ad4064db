#include "estimators/match/search.h"

#include <math.h>
#include <string.h>

#include "base/limits.h"
#include "equilibrium/kinks.h"
#include "estimators/match/centre.h"
#include "numerics/dense.h"
#include "regress/layout.h"
#include "regress/project.h"

/* Other starts are followed only if the best one lay this far above its minimum. */
#define FAR_START 1.05
enum { STARTS = 4, PROBE_STEPS = 3, LARGE_FOLD = 10000 };

/* iv, cOLS, the players' mean cOLS, and cOLS halved, which weakens the players' ties. */
static void place_start(nf_search *m, int which, const double *cols, const double *iv) {
  const nf_system *system = nf_match_system(m);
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
  return nf_match_evaluate(m, error);
}

static bool stands_at(const nf_search *m, const double *beta) {
  bool same = true;
  for (size_t b = 0; b < nf_match_system(m)->count; b++) {
    size_t first = nf_offset_of(nf_match_system(m), b);
    for (size_t i = first; i < first + (size_t)nf_parameters_of(nf_match_system(m), b); i++)
      same &= fabs(m->fit.beta[i] - beta[i]) <= 1e-9 * fabs(beta[i]);
  }
  return same;
}

static bool some_round_failed(const nf_search *m) {
  bool failed = false;
  for (size_t round = 0; round < m->sample->view.rounds; round++)
    failed |= m->sensitivity.rounds[round].failed;
  return failed;
}

/* Each start's loss, or NaN for one that is not tried. Ends at the first start, with its
 * derivative. A nonlinear game may have no equilibrium at the last, which is slow to find out, so
 * it tries that only if it must. */
static bool rank_starts(nf_search *m, const double *cols, const double *iv, double losses[STARTS],
                        nf_error *error) {
  for (int count = STARTS - !m->sample->view.game->compiled->affine;; count = STARTS) {
    nf_fill(losses, NAN, STARTS);
    for (int which = count; which-- > 0;) {
      m->sensitivity.loss_only = which > 0;
      place_start(m, which, cols, iv);
      if ((which > 0 && stands_at(m, iv)) || (which > 1 && stands_at(m, cols))) continue;
      if (!nf_match_evaluate(m, error)) return false;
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
  return go_to_start(m, which, cols, iv, error) && nf_match_set_penalties(m, error) &&
         nf_match_minimise(m, steps, error);
}

/* Where a descent ended. */
typedef struct {
  int start;
  double loss;
  bool converged;
  double *beta, *moved, *equilibria;
} end_point;

static size_t equilibria_size(const nf_search *m) {
  const nf_game_view *view = &m->sample->view;
  return m->sensitivity.last ? nf_training_rows(view) * (size_t)view->game->compiled->decision_count
                             : 0;
}

static end_point note_end(const nf_search *m, int start, nf_arena *arena) {
  return (end_point){start,
                     m->loss,
                     m->converged,
                     NF_CLONE(arena, double, m->fit.beta, nf_match_system(m)->columns),
                     NF_CLONE(arena, double, m->moved, m->normal.size),
                     NF_CLONE(arena, double, m->sensitivity.last, equilibria_size(m))};
}

/* The penalties are those of its start. */
static bool return_to(nf_search *m, const end_point *end, const double *cols, const double *iv,
                      nf_error *error) {
  if (!go_to_start(m, end->start, cols, iv, error) || !nf_match_set_penalties(m, error))
    return false;
  memcpy(m->fit.beta, end->beta, nf_match_system(m)->columns * sizeof(double));
  memcpy(m->moved, end->moved, m->normal.size * sizeof(double));
  if (m->sensitivity.last)
    memcpy(m->sensitivity.last, end->equilibria, equilibria_size(m) * sizeof(double));
  m->converged = end->converged;
  m->stale = false;
  return nf_match_evaluate(m, error) && nf_normal_form(&m->normal, NULL, error);
}

/* Takes a few steps from the next starts, and goes on from one only if it is then ahead. */
static bool probe_starts(nf_search *m, int chosen, double losses[STARTS], const double *cols,
                         const double *iv, nf_error *error) {
  double clear = 1 / (double)nf_training_rows(&m->sample->view);
  nf_arena scratch = {0};
  end_point best = note_end(m, chosen, &scratch);
  int last = chosen;
  bool ok = true;
  for (int tried = 1; ok && tried < m->effort.starts; tried++) {
    int which = next_start(losses, clear);
    if (which < 0) break;
    ok = descend_from(m, last = which, cols, iv, PROBE_STEPS, error);
    if (ok && m->loss < best.loss * (1 + (which == 0 ? clear : -clear)))
      best = note_end(m, which, &scratch);
  }
  ok = ok && nf_arena_ok(&scratch, error) &&
       (last == best.start || return_to(m, &best, cols, iv, error)) &&
       (best.start == chosen || nf_match_minimise(m, NF_MATCH_MOST_STEPS, error));
  nf_arena_free(&scratch);
  return ok;
}

static bool search(nf_search *m, const double *cols, const double *iv, nf_error *error) {
  double losses[STARTS];
  if (!rank_starts(m, cols, iv, losses, error)) return false;
  int chosen = next_start(losses, 1 / (double)nf_training_rows(&m->sample->view));
  if (chosen < 0) chosen = 0;
  if (chosen > 0 && !go_to_start(m, chosen, cols, iv, error)) return false;
  double started = m->loss;
  if (!nf_match_set_penalties(m, error) || !nf_match_minimise(m, NF_MATCH_MOST_STEPS, error))
    return false;
  return m->effort.starts == 1 || (chosen == 0 && m->converged && started <= FAR_START * m->loss) ||
         probe_starts(m, chosen, losses, cols, iv, error);
}

/* The search takes each local maximum for a best response, and rounds off the kinks. A few steps on
 * the kinks themselves end it. Where the maxima then prove wrong, it is made again with every
 * equilibrium verified. */
static bool confirm(nf_search *m, const double *cols, const double *iv, nf_error *error) {
  nf_sensitivity *s = &m->sensitivity;
  double verified = 0;
  double softness = s->softness;
  bool converged = m->converged;
  if (!nf_follows_maxima(s)) return true;
  s->softness = softness > 0 ? NF_HARDEST : 0;
  m->stale |= softness > 0;
  if (softness > 0 && !(nf_match_evaluate(m, error) && nf_match_minimise(m, PROBE_STEPS, error)))
    return false;
  m->converged = converged;
  s->approach = NF_FROM_AFAR;
  s->loss_only = true;
  if (!nf_sensitivity_evaluate(s, m->fit.beta, &verified, error)) return false;
  s->loss_only = false;
  double allowed = (softness > 0 ? 1 : m->effort.tolerance) * nf_match_row_variance(m);
  if (!(fabs(verified - m->loss) <= allowed)) return search(m, cols, iv, error);
  s->approach = NF_FROM_NEARBY;
  return true;
}

/* A block's local fit is that of X's θ columns, condensed to the rows QᵀX. */
static bool fit_locally(void *context, size_t b, int worker, nf_error *error) {
  (void)worker;
  nf_search *m = context;
  const nf_block_fit *usual = &nf_match_system(m)->blocks[b];
  const nf_residuals *r = usual->rows;
  size_t width = (size_t)usual->block.width;
  size_t q = (size_t)r->parameters;
  double *x = m->fit.small[b].x;
  nf_multiply(width, q, r->observations * (size_t)r->decisions,
              nf_transposed(usual->block.basis, width), nf_as_is(r->x, (size_t)r->parameters), 0,
              x);
  return nf_linearised_fit(&m->fit, b, width, x, x + width * q, error);
}

nf_match_effort nf_fold_effort(const nf_sample *sample) {
  return (nf_match_effort){1, NF_MATCH_COARSE_TOLERANCE,
                           nf_training_rows(&sample->view) > LARGE_FOLD ? 0.01 : 0};
}

bool nf_match_start(const nf_sample *sample, const double *cols, const double *iv,
                    const double *effect_offset, nf_match_effort effort,
                    const nf_parallel *parallel, nf_search *m, nf_error *error) {
  const nf_system *usual = &sample->system;
  nf_arena *arena = &m->fit.arena;
  m->sample = sample;
  m->effort = effort;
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
  m->direct = NF_NEW(arena, double, m->normal.cell[usual->count]);
  m->penalty = NF_NEW(arena, double, m->normal.cell[usual->count]);
  m->ridge = NF_NEW(arena, double, usual->count);
  if (!nf_gauss_newton_create(&m->normal, arena, &m->newton)) return nf_out_of_memory(error);
  if (!search(m, cols, iv, error) || (effort.starts > 1 && !confirm(m, cols, iv, error)))
    return false;
  if (!nf_trimmed_mean_by_parameter(usual, m->fit.beta, m->metric, m->common))
    return nf_out_of_memory(error);
  memcpy(m->unshrunk, m->fit.beta, usual->columns * sizeof(double));
  memcpy(m->unshrunk_moved, m->moved, m->normal.size * sizeof(double));
  return true;
}

bool nf_match_shrink(nf_search *match, nf_shrinkage shrinkage, nf_error *error) {
  if (match->shrinkage.weight > 0 && shrinkage.to_zero != match->shrinkage.to_zero) {
    memcpy(match->fit.beta, match->unshrunk, nf_match_system(match)->columns * sizeof(double));
    memcpy(match->moved, match->unshrunk_moved, match->normal.size * sizeof(double));
    if (!nf_match_evaluate(match, error)) return false;
  }
  match->shrinkage = shrinkage;
  return nf_match_minimise(match, NF_MATCH_MOST_STEPS, error);
}
