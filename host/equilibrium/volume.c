#include "equilibrium/volume.h"

#include "equilibrium/jacobian.h"
#include "equilibrium/solve.h"
#include "equilibrium/verify.h"

static double of_round(const nf_game_view *view, nf_fitted_conditions fitted, size_t round, nf_solver *solver) {
  const nf_frame *frame = &solver->frame;
  size_t d = frame->decision_count;
  double weight = 0;
  nf_solver_open(solver, round, fitted.theta, NULL);
  for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++) {
    solver->is_free[row] &= !isnan(fitted.shocks[at * d]) && nf_is_fitted(view, at);
    for (size_t a = 0; a < d; a++) solver->shock[row * d + a] = solver->is_free[row] ? fitted.shocks[at * d + a] : 0;
    if (solver->is_free[row]) weight += pow(nf_row_root_weight(view, at), 2);
  }
  if (weight == 0) return 0;
  if (!nf_solver_stand(solver)) return NAN;
  (void)nf_conditions_residual(solver, solver->point, NF_KKT_TOLERANCE);
  nf_conditions_linearise(solver, false);
  double volume = nf_jacobian_log_determinant(solver);
  for (size_t k = 0; !fitted.on_grid && k < solver->count * solver->order; k++) {
    if (!solver->clamped[k] && k % solver->order < d) volume += log(solver->curvature[k]);
  }
  return volume * weight / (double)solver->count;
}

bool nf_log_volume(const nf_game_view *view, nf_fitted_conditions fitted, double *volume) {
  nf_arena scratch = {0};
  nf_solver solver;
  bool ok = nf_solver_create(view->game, fitted.typical_size, &scratch, &solver);
  *volume = 0;
  for (size_t round = 0; ok && round < view->rounds; round++) *volume += of_round(view, fitted, round, &solver);
  nf_arena_free(&scratch);
  return ok;
}
