#include "equilibrium/newton.h"

#include <math.h>
#include <string.h>

#include "equilibrium/jacobian.h"
#include "equilibrium/ramps.h"

#define CONVERGED 1e-13
#define ONE_STEP_TOLERANCE 1e-3
/* Picks a near point where the Jacobian is singular. */
#define SINGULAR_SHIFT 1e-6
#define PLAY_SHIFT_DECAY 0.85
/* In a nonlinear game no step moves a decision by more than this many times its size. */
#define LONGEST_STEP 2.0
/* Steps that stop on ramps need not lower the residual, so only this many are taken. */
enum { MOST_STOPS = 12 };

static double residual(void *context) {
  nf_solver *solver = context;
  nf_conditions_rescale(solver);
  return nf_conditions_residual(solver, solver->point, 0);
}

static bool try_step(void *context, double length) {
  nf_solver *solver = context;
  bool tried = solver->tried && length == 1;
  solver->tried = false;
  if (tried) return true;
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    solver->trial[k] =
        nf_clamp(solver, k, solver->point[k] - length * solver->step[k] * solver->scale[k]);
  }
  return nf_conditions_evaluate(solver, solver->trial);
}

static double trial_residual(void *context) {
  nf_solver *solver = context;
  return nf_conditions_residual(solver, solver->trial, 0);
}

static void accept(void *context) {
  nf_solver *solver = context;
  memcpy(solver->point, solver->trial, solver->count * solver->order * sizeof(double));
}

/* Puts the unknowns that a bound holds exactly on it. */
static void settle_on_bounds(nf_solver *solver) {
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    if (solver->clamped[k])
      solver->point[k] =
          solver->force[k] < 0 || isinf(solver->upper[k]) ? solver->lower[k] : solver->upper[k];
  }
}

static bool find_step(nf_solver *solver, double shift, double norm) {
  const double shifts[] = {shift, 2 * shift + SINGULAR_SHIFT, 2 * shift + 1e3 * SINGULAR_SHIFT};
  double tolerance =
      fmax(0.3 * CONVERGED / norm, solver->game->compiled->affine ? 1e-15 : fmin(1e-4, norm));
  for (size_t i = 0; i < 3; i++) {
    memcpy(solver->step, solver->residual, solver->count * solver->order * sizeof(double));
    if (!nf_jacobian_factor(solver, shifts[i])) continue;
    if (nf_jacobian_solve(solver, false, tolerance, solver->step) || solver->iterative) return true;
  }
  return false;
}

static void shorten_step(nf_solver *solver) {
  size_t d = solver->frame.decision_count;
  for (size_t k = 0; k < solver->count * solver->order && !solver->game->compiled->affine; k++) {
    if (k % solver->order >= d) continue;
    double most =
        LONGEST_STEP * fmax(1, solver->typical_size[k % solver->order] / solver->scale[k]);
    solver->step[k] = fmin(fmax(solver->step[k], -most), most);
  }
}

static nf_direction plain_direction(void *context, double shift, double norm) {
  nf_conditions_linearise(context, false);
  return find_step(context, shift, norm) ? NF_DESCENT_DIRECTION : NF_NO_DIRECTION;
}

static bool stop_on_ramps(nf_solver *solver) {
  if (solver->ramp_count == 0 || solver->stops_left == 0 || !(solver->frame.softness > 0))
    return false;
  nf_ramps_note(solver);
  if (!try_step(solver, 1)) return false;
  solver->tried = !nf_ramps_stop(solver);
  solver->stops_left -= !solver->tried;
  return !solver->tried;
}

static nf_direction guarded_direction(void *context, double shift, double norm) {
  nf_solver *solver = context;
  nf_conditions_linearise(solver, true);
  if (!find_step(solver, shift, norm)) return NF_NO_DIRECTION;
  shorten_step(solver);
  if (stop_on_ramps(solver)) return NF_ANY_DIRECTION;
  return shift < SINGULAR_SHIFT && !solver->convex ? NF_DESCENT_DIRECTION : NF_ANY_DIRECTION;
}

double nf_newton_iterate(nf_solver *solver, nf_newton_options options) {
  if (!nf_conditions_evaluate(solver, solver->point)) return INFINITY;
  nf_newton_problem problem = {residual, options.whole_steps ? plain_direction : guarded_direction,
                               try_step, trial_residual, accept};
  /* In a large round, the rounding of each residual adds up. */
  options.tolerance = CONVERGED * fmax(1, sqrt((double)solver->count / 100));
  options.shift_decay = PLAY_SHIFT_DECAY;
  solver->stops_left = MOST_STOPS;
  double norm = nf_newton(&problem, solver, options);
  if (norm <= options.tolerance) settle_on_bounds(solver);
  return norm;
}

bool nf_newton_step(nf_solver *solver) {
  if (!nf_conditions_evaluate(solver, solver->point) || !isfinite(residual(solver))) return false;
  nf_conditions_linearise(solver, false);
  memcpy(solver->step, solver->residual, solver->count * solver->order * sizeof(double));
  bool regular = nf_jacobian_factor(solver, 0) &&
                 nf_jacobian_solve(solver, false, ONE_STEP_TOLERANCE, solver->step);
  if (!regular && !find_step(solver, SINGULAR_SHIFT, 1)) return false;
  shorten_step(solver);
  return try_step(solver, 1);
}
