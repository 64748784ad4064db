/* Semismooth Newton. Where that fails: implicit gradient play with a growing step, which finds
 * the boundary equilibria of unstable games, and then Newton from other starts. */
#include "game/equilibrium.h"

#include <math.h>
#include <string.h>

#include "game/deviation.h"
#include "game/verify.h"

#define CONVERGED 1e-13
/* Below this, a step that gains nothing has met rounding. */
#define ROUNDING_FLOOR 1e-9
/* Picks a near point where the Jacobian is singular. */
#define SINGULAR_SHIFT 1e-6
#define FIRST_PLAY_SHIFT 4.0
#define PLAY_SHIFT_DECAY 0.85
enum {
  NEWTON_STEPS = 60,
  PLAY_STEPS = 200,
  HALVINGS = 12,
  DOMAIN_HALVINGS = 60,
  ATTEMPTS = 8,
  DEVIATIONS = 8
};
/* Newton steps that fail to descend soon cycle, so the first attempt hands over to play early. */
enum { FIRST_ATTEMPT_STALLS = 2 };

bool nf_solver_create(const nf_game *game, const double *spread, nf_arena *arena,
                      nf_solver *solver) {
  const nf_rules *rules = game->rules;
  size_t capacity = game->panel->largest_round;
  size_t order = (size_t)rules->decision_count + (size_t)rules->constraint_count;
  *solver = (nf_solver){.game = game,
                        .is_free = NF_NEW(arena, bool, capacity),
                        .shock = NF_MATRIX(arena, capacity, (size_t)rules->decision_count),
                        .spread = spread,
                        .order = order,
                        .standing = NF_MATRIX(arena, (size_t)rules->graph.count, capacity),
                        .scan = NF_MATRIX(arena, capacity, NF_SCAN_DOUBLES),
                        .rows = NF_NEW(arena, size_t, capacity),
                        .clamped = nf_arena_array(arena, capacity, order, sizeof(bool))};
  double **vectors[] = {&solver->point,      &solver->start, &solver->trial,     &solver->best,
                        &solver->local,      &solver->step,  &solver->lower,     &solver->upper,
                        &solver->base_scale, &solver->scale, &solver->curvature, &solver->force,
                        &solver->residual};
  for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
    *vectors[i] = NF_MATRIX(arena, capacity, order);
  return nf_frame_create(game, arena, &solver->frame) &&
         nf_low_rank_create(capacity, order, (size_t)rules->sum_count, arena, &solver->jacobian);
}

void nf_solver_open(nf_solver *solver, size_t round, const double *theta, const double *start) {
  nf_frame *frame = &solver->frame;
  size_t d = (size_t)solver->game->rules->decision_count;
  nf_frame_open(solver->game, round, theta, frame);
  memset(solver->shock, 0, frame->rows * d * sizeof(double));
  for (size_t row = 0; row < frame->rows; row++) {
    solver->is_free[row] = solver->game->chooses[frame->first_row + row];
    for (size_t a = 0; start && solver->is_free[row] && a < d; a++) {
      *nf_frame_decision(frame, (int)a, row) = start[frame->players[row] * d + a];
    }
  }
}

static double clamp(const nf_solver *solver, size_t k, double value) {
  return value < solver->lower[k]   ? solver->lower[k]
         : value > solver->upper[k] ? solver->upper[k]
                                    : value;
}

static void list_unknowns(nf_solver *solver) {
  const nf_frame *frame = &solver->frame;
  int d = solver->game->rules->decision_count;
  solver->count = 0;
  for (size_t row = 0; row < frame->rows; row++) {
    if (!solver->is_free[row]) continue;
    const nf_variable *decisions = nf_role_of(solver->game, frame->first_row + row)->decisions;
    size_t k = solver->count * solver->order;
    solver->rows[solver->count++] = row;
    for (int a = 0; a < (int)solver->order; a++, k++) {
      solver->lower[k] = a < d ? decisions[a].min : 0;
      solver->upper[k] = a < d ? decisions[a].max : INFINITY;
      solver->start[k] = a < d ? clamp(solver, k, *nf_frame_decision(frame, a, row)) : 0;
      solver->base_scale[k] = a < d ? fabs(solver->start[k]) + 0.01 * solver->spread[a] : 0;
    }
  }
}

/* Attempts 0 and 1 use the given start. Then come a low and a high corner, and scattered points. */
static void place_start(nf_solver *solver, int attempt) {
  size_t d = (size_t)solver->game->rules->decision_count;
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    solver->point[k] = solver->start[k];
    if (attempt < 2 || k % solver->order >= d) continue;
    double reach = 3 * fmax(solver->base_scale[k], solver->spread[k % solver->order]);
    double low = clamp(solver, k, solver->start[k] - reach);
    double high = clamp(solver, k, solver->start[k] + reach);
    double scattered = fmod(0.6180339887 * (double)(k + 1) * attempt, 1);
    solver->point[k] = low + (attempt == 2 ? 0.01 : attempt == 3 ? 0.99 : scattered) * (high - low);
  }
}

static bool try_step(nf_solver *solver, double length) {
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    solver->trial[k] =
        clamp(solver, k, solver->point[k] - length * solver->step[k] * solver->scale[k]);
  }
  return nf_conditions_evaluate(solver, solver->trial);
}

/* Leaves the game evaluated at a trial point that lowers the residual, or failing that at the
 * longest step that stays in the formulas' domain, which may leave a kink behind. That
 * is a stall, and uses up one of `stalls`. */
static bool search_line(nf_solver *solver, double norm, bool must_descend, int *stalls) {
  double longest = 1;
  for (int i = 0; !try_step(solver, longest); i++) {
    if (i == DOMAIN_HALVINGS) return false;
    longest /= 2;
  }
  if (!must_descend) return true;
  for (int i = 0; i < HALVINGS; i++) {
    double length = ldexp(longest, -i);
    if ((i == 0 || try_step(solver, length)) &&
        nf_conditions_residual(solver, solver->trial, 0) < (1 - 1e-4 * length) * norm) {
      return true;
    }
    if (norm < ROUNDING_FLOOR) return false;
  }
  return (*stalls)-- > 0 && try_step(solver, longest);
}

/* Puts the unknowns that a bound holds exactly on it. */
static void settle_on_bounds(nf_solver *solver) {
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    if (solver->clamped[k])
      solver->point[k] = solver->force[k] < 0 ? solver->lower[k] : solver->upper[k];
  }
}

/* Returns the last residual. With a shift, steps are implicit Euler steps of gradient play. */
static double iterate(nf_solver *solver, double shift, int steps, int stalls) {
  size_t bytes = solver->count * solver->order * sizeof(double);
  if (!nf_conditions_evaluate(solver, solver->point)) return INFINITY;
  for (int i = 0;; i++) {
    nf_conditions_rescale(solver);
    double norm = nf_conditions_residual(solver, solver->point, 0);
    if (norm <= CONVERGED) settle_on_bounds(solver);
    if (!(norm > CONVERGED) || i == steps) return norm;
    nf_conditions_linearise(solver);
    if (!nf_low_rank_factor(&solver->jacobian, shift) &&
        !nf_low_rank_factor(&solver->jacobian, 2 * shift + SINGULAR_SHIFT) &&
        !nf_low_rank_factor(&solver->jacobian, 2 * shift + 1e3 * SINGULAR_SHIFT)) {
      return norm;
    }
    memcpy(solver->step, solver->residual, bytes);
    nf_low_rank_solve(&solver->jacobian, solver->step);
    if (!search_line(solver, norm, shift < SINGULAR_SHIFT, &stalls)) return norm;
    memcpy(solver->point, solver->trial, bytes);
    shift *= PLAY_SHIFT_DECAY;
  }
}

/* Verifies the point, and solves again from wherever players would rather be. */
static nf_status follow_deviations(nf_solver *solver) {
  nf_status status = nf_equilibrium_verify(solver);
  size_t bytes = solver->count * solver->order * sizeof(double);
  for (int turn = 0; (status == NF_OK || status == NF_NOT_ISOLATED) && nf_find_deviations(solver);
       turn++) {
    if (turn == DEVIATIONS) return NF_NOT_MAXIMUM;
    memcpy(solver->local, solver->point, bytes);
    memcpy(solver->point, solver->trial, bytes);
    (void)iterate(solver, 0, NEWTON_STEPS, FIRST_ATTEMPT_STALLS);
    status = nf_equilibrium_verify(solver);
    if (status == NF_OK || status == NF_NOT_ISOLATED) continue;
    memcpy(solver->point, solver->local, bytes);
    return NF_NOT_MAXIMUM;
  }
  return status;
}

nf_status nf_solver_solve(nf_solver *solver) {
  list_unknowns(solver);
  if (solver->count == 0) return NF_OK;
  size_t bytes = solver->count * solver->order * sizeof(double);
  nf_frame_run(solver->game, &solver->game->rules->equilibrium, &solver->frame, false);
  memcpy(solver->best, solver->start, bytes);
  nf_status best_status = NF_NOT_CONVERGED;
  double best_norm = INFINITY;
  for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
    place_start(solver, attempt);
    bool plays = attempt % 3 == 1;
    double norm = plays ? iterate(solver, FIRST_PLAY_SHIFT, PLAY_STEPS, PLAY_STEPS)
                        : iterate(solver, 0, NEWTON_STEPS,
                                  attempt == 0 ? FIRST_ATTEMPT_STALLS : NEWTON_STEPS);
    nf_status status = follow_deviations(solver);
    if (status == NF_OK || status == NF_NOT_ISOLATED) return status;
    if (best_status == NF_NOT_CONVERGED && (status == NF_NOT_MAXIMUM || norm < best_norm)) {
      best_status = status;
      best_norm = norm;
      memcpy(solver->best, solver->point, bytes);
    }
  }
  memcpy(solver->point, solver->best, bytes);
  (void)nf_conditions_evaluate(solver, solver->point);
  return best_status;
}
