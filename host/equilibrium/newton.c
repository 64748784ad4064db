#include "equilibrium/newton.h"

#include <math.h>
#include <string.h>

#include "equilibrium/jacobian.h"

#define CONVERGED 1e-13
/* Picks a near point where the Jacobian is singular. */
#define SINGULAR_SHIFT 1e-6
#define PLAY_SHIFT_DECAY 0.85
/* In a nonlinear game no step moves a decision by more than this many times its size. */
#define LONGEST_STEP 2.0
enum { HALVINGS = 12, DOMAIN_HALVINGS = 60 };

static bool try_step(nf_solver *solver, double length) {
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    solver->trial[k] =
        nf_clamp(solver, k, solver->point[k] - length * solver->step[k] * solver->scale[k]);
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
    if (norm < NF_ROUNDING_FLOOR) return false;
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

static bool find_step(nf_solver *solver, double shift, double norm) {
  const double shifts[] = {shift, 2 * shift + SINGULAR_SHIFT, 2 * shift + 1e3 * SINGULAR_SHIFT};
  double tolerance =
      fmax(0.3 * CONVERGED / norm, solver->game->rules->affine ? 1e-15 : fmin(1e-4, norm));
  for (size_t i = 0; i < 3; i++) {
    memcpy(solver->step, solver->residual, solver->count * solver->order * sizeof(double));
    if (!nf_jacobian_factor(solver, shifts[i])) continue;
    if (nf_jacobian_solve(solver, false, tolerance, solver->step) || solver->iterative) return true;
  }
  return false;
}

static void shorten_step(nf_solver *solver) {
  size_t d = solver->frame.decision_count;
  for (size_t k = 0; k < solver->count * solver->order && !solver->game->rules->affine; k++) {
    if (k % solver->order >= d) continue;
    double most = LONGEST_STEP * fmax(1, solver->spread[k % solver->order] / solver->scale[k]);
    solver->step[k] = fmin(fmax(solver->step[k], -most), most);
  }
}

double nf_newton_iterate(nf_solver *solver, nf_pace pace) {
  if (!nf_conditions_evaluate(solver, solver->point)) return INFINITY;
  for (int i = 0;; i++) {
    nf_conditions_rescale(solver);
    double norm = nf_conditions_residual(solver, solver->point, 0);
    /* In a large round, the rounding of each residual adds up. */
    bool converged = norm <= CONVERGED * fmax(1, sqrt((double)solver->count / 100));
    if (converged) settle_on_bounds(solver);
    if (converged || isnan(norm) || i == pace.steps) return norm;
    nf_conditions_linearise(solver, !pace.brisk);
    if (!find_step(solver, pace.shift, norm)) return norm;
    if (pace.brisk) {
      if (!try_step(solver, 1) || !(nf_conditions_residual(solver, solver->trial, 0) < norm / 2))
        return norm;
    } else {
      shorten_step(solver);
      if (!search_line(solver, norm, pace.shift < SINGULAR_SHIFT && !solver->convex, &pace.stalls))
        return norm;
    }
    memcpy(solver->point, solver->trial, solver->count * solver->order * sizeof(double));
    pace.shift *= PLAY_SHIFT_DECAY;
  }
}
