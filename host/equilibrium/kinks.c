#include "equilibrium/kinks.h"

#include <math.h>
#include <string.h>

#include "equilibrium/jacobian.h"

#define STEEPEST_RATIO 0.1
#define NEARLY_HARD 1e-11
enum { MOST_STAGES = 80, STAGE_STEPS = 25, STAGE_STALLS = 3 };

/* `earlier` holds the point's slope in the softness. */
double nf_harden(nf_solver *solver) {
  size_t size = solver->count * solver->order;
  double softness = solver->frame.softness;
  double ratio = 0.5;
  double norm = 0;
  memset(solver->earlier, 0, size * sizeof(double));
  for (int stage = 0; stage < MOST_STAGES && softness > NF_HARDEST; stage++) {
    double next = solver->frame.softness =
        softness * ratio < 2 * NF_HARDEST ? NF_HARDEST : softness * ratio;
    memcpy(solver->local, solver->point, size * sizeof(double));
    for (size_t k = 0; k < size; k++)
      solver->point[k] =
          nf_clamp(solver, k, solver->point[k] + (next - softness) * solver->earlier[k]);
    norm = nf_newton_iterate(solver, (nf_pace){0, STAGE_STEPS, STAGE_STALLS, false});
    if (!(norm < NF_ROUNDING_FLOOR * next) && !(norm < 1e-12) && ratio > 0.9)
      norm = nf_newton_iterate(solver, (nf_pace){1, 8 * STAGE_STEPS, 8 * STAGE_STEPS, false});
    if (!(norm < NF_ROUNDING_FLOOR * next) && !(norm < 1e-12)) {
      memcpy(solver->point, solver->local, size * sizeof(double));
      if (ratio > 0.9) break;
      ratio = sqrt(ratio);
      continue;
    }
    for (size_t k = 0; k < size; k++)
      solver->earlier[k] = (solver->point[k] - solver->local[k]) / (next - softness);
    softness = next;
    ratio = fmax(ratio * ratio, STEEPEST_RATIO);
  }
  if (softness > NF_HARDEST) solver->frame.softness = 0;
  return softness > NF_HARDEST ? INFINITY : norm;
}

bool nf_land_on_kinks(nf_solver *solver) {
  size_t size = solver->count * solver->order;
  if (solver->frame.softness == 0) return true;
  memcpy(solver->local, solver->point, size * sizeof(double));
  solver->frame.softness = NF_HARDEST / 2;
  for (size_t k = 0; k < size; k++)
    solver->point[k] = nf_clamp(solver, k, solver->point[k] - NF_HARDEST / 2 * solver->earlier[k]);
  bool straight = nf_newton_iterate(solver, (nf_pace){0, STAGE_STEPS, 0, false}) < 1e-12;
  for (size_t k = 0; k < size; k++)
    solver->point[k] =
        straight ? nf_clamp(solver, k, 2 * solver->point[k] - solver->local[k]) : solver->local[k];
  bool isolated = true;
  for (int pass = 0; pass < 2; pass++) { /* the second leaves a Jacobian that match can use */
    solver->frame.softness = pass ? NF_HARDEST : NEARLY_HARD;
    (void)nf_conditions_evaluate(solver, solver->point);
    nf_conditions_rescale(solver);
    nf_conditions_linearise(solver, false);
    solver->factored = nf_jacobian_is_invertible(solver);
    isolated &= solver->factored;
  }
  return isolated;
}
