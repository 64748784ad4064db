#include "equilibrium/verify.h"

#include <math.h>

#include "equilibrium/jacobian.h"
#include "kernels/common/small.h"

/* Stiffness added along a binding constraint's normal, which leaves only its tangent to test. */
#define BINDING_PENALTY 1e6

/* F ≤ 0 at a lower bound, F ≥ 0 at an upper one, and F = 0 between. */
static bool first_order_holds(const nf_solver *solver) {
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    double pressure = solver->force[k] / (solver->curvature[k] * solver->scale[k]);
    double below = (solver->point[k] - solver->lower[k]) / solver->scale[k];
    double above = (solver->upper[k] - solver->point[k]) / solver->scale[k];
    bool holds = below >= 0 && above >= 0 &&
                 (pressure <= NF_KKT_TOLERANCE || above <= NF_KKT_TOLERANCE) &&
                 (pressure >= -NF_KKT_TOLERANCE || below <= NF_KKT_TOLERANCE);
    if (!holds || isnan(pressure)) return false;
  }
  return true;
}

/* The own Hessian has no positive curvature along the directions that are free to move. */
static bool second_order_holds(const nf_solver *solver, size_t i) {
  const nf_compiled_model *compiled = solver->game->compiled;
  int d = compiled->decision_count;
  const bool *clamped = solver->clamped + i * solver->order;
  const double *curvature = solver->curvature + i * solver->order;
  double matrix[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  nf_conditions_own_hessian(solver, i, matrix);
  for (int cell = 0; cell < d * d; cell++) {
    int a = cell / d;
    int b = cell % d;
    double stiffness = -matrix[cell];
    for (int j = 0; j < compiled->constraint_count; j++) {
      if (solver->point[i * solver->order + (size_t)(d + j)] == 0) continue;
      const int *gradient = compiled->constraints[j].gradient;
      stiffness += BINDING_PENALTY / curvature[d + j] *
                   nf_frame_value(&solver->frame, gradient[a], solver->rows[i]) *
                   nf_frame_value(&solver->frame, gradient[b], solver->rows[i]);
    }
    stiffness /= a == b ? curvature[a] : sqrt(curvature[a]) * sqrt(curvature[b]);
    matrix[cell] = (clamped[a] || clamped[b] ? 0 : stiffness) + (a == b ? NF_KKT_TOLERANCE : 0);
  }
  return nf_cholesky(matrix, d);
}

nf_status nf_equilibrium_verify(nf_solver *solver) {
  if (!nf_conditions_evaluate(solver, solver->point)) return NF_NOT_CONVERGED;
  nf_conditions_rescale(solver);
  if (!first_order_holds(solver)) return NF_NOT_CONVERGED;
  /* A bound that binds without pressure does not hold a decision in place. */
  (void)nf_conditions_residual(solver, solver->point, NF_KKT_TOLERANCE);
  for (size_t i = 0; i < solver->count; i++) {
    if (!second_order_holds(solver, i)) return NF_NOT_MAXIMUM;
  }
  nf_conditions_linearise(solver, false);
  solver->factored = nf_jacobian_is_invertible(solver);
  return solver->factored ? NF_OK : NF_NOT_ISOLATED;
}
