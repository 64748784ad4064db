#include "equilibrium/volume.h"

#include "equilibrium/jacobian.h"
#include "equilibrium/solve.h"
#include "equilibrium/verify.h"
#include "kernels/common/small.h"

/* What scaling took from the determinant. With the gradients N of the constraints that bind, that
 * is also det NᵀN times too large. */
static double of_player(const nf_solver *solver, const bool *on_grid, size_t i) {
  const nf_compiled_model *compiled = solver->game->compiled;
  size_t d = solver->frame.decision_count;
  const bool *clamped = solver->clamped + i * solver->order;
  double normals[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  double volume = 0;
  size_t binding = 0;
  for (size_t k = 0; k < solver->order && binding < d; k++) {
    if (clamped[k] || (k < d && on_grid[k])) continue;
    volume += log(solver->curvature[i * solver->order + k]);
    if (k < d) continue;
    double *normal = normals + binding * d;
    for (size_t a = 0; a < d; a++)
      normal[a] = clamped[a]
                      ? 0
                      : nf_frame_value(&solver->frame, compiled->constraints[k - d].gradient[a],
                                       solver->rows[i]);
    for (const double *other = normals; other < normal; other += d)
      nf_add_scaled(normal, -nf_dot(normal, other, (int)d) / nf_dot(other, other, (int)d), other,
                    (int)d);
    volume -= log(nf_dot(normal, normal, (int)d));
    binding++;
  }
  return volume;
}

static double of_round(const nf_game_view *view, nf_fitted_conditions fitted, size_t round,
                       nf_solver *solver) {
  const nf_frame *frame = &solver->frame;
  size_t d = frame->decision_count;
  double weight = 0;
  nf_solver_open(solver, round, fitted.theta, NULL);
  for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++) {
    solver->is_free[row] &= !isnan(fitted.shocks[at * d]) && nf_is_fitted(view, at);
    for (size_t a = 0; a < d; a++)
      solver->shock[row * d + a] = solver->is_free[row] ? fitted.shocks[at * d + a] : 0;
    if (solver->is_free[row]) weight += pow(nf_row_root_weight(view, at), 2);
  }
  if (weight == 0) return 0;
  if (!nf_solver_stand(solver)) return NAN;
  (void)nf_conditions_residual(solver, solver->point, NF_KKT_TOLERANCE);
  nf_conditions_linearise(solver, false);
  double volume = nf_jacobian_log_determinant(solver);
  for (size_t i = 0; i < solver->count; i++) volume += of_player(solver, fitted.on_grid, i);
  return volume * weight / (double)solver->count;
}

bool nf_log_volume(const nf_game_view *view, nf_fitted_conditions fitted, double *volume) {
  nf_arena scratch = {0};
  nf_solver solver;
  bool ok = nf_solver_create(view->game, fitted.typical_size, &scratch, &solver);
  *volume = 0;
  for (size_t round = 0; ok && round < view->rounds; round++)
    *volume += of_round(view, fitted, round, &solver);
  nf_arena_free(&scratch);
  return ok;
}
