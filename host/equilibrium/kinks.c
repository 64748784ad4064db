#include "equilibrium/kinks.h"

#include <math.h>
#include <string.h>

#include "equilibrium/jacobian.h"
#include "numerics/continuation.h"

#define NEARLY_HARD 1e-11
enum { MOST_STAGES = 80, STAGE_STEPS = 25, STAGE_STALLS = 3, LEAP_STEPS = 2, MOST_LEAPING = 16 };

static bool is_solved(nf_solver *solver, nf_newton_options options) {
  return nf_newton_iterate(solver, options) <
         fmax(NF_ROUNDING_FLOOR * solver->frame.softness, 1e-12);
}

static double hardest(const nf_solver *solver) {
  return fmax(NF_HARDEST, solver->lasting_softness);
}

/* t is log(softness / the hardest). `earlier` holds the point's slope in the softness. */
static bool advance(nf_solver *solver, double from, double to, nf_newton_options options,
                    bool last_chance) {
  size_t size = solver->count * solver->order;
  double change =
      (solver->frame.softness = hardest(solver) * exp(to)) - hardest(solver) * exp(from);
  memcpy(solver->local, solver->point, size * sizeof(double));
  for (size_t k = 0; k < size; k++)
    solver->point[k] = nf_clamp(solver, k, solver->point[k] + change * solver->earlier[k]);
  bool solved =
      is_solved(solver, options) ||
      (last_chance && !solver->hasty &&
       is_solved(solver, (nf_newton_options){1, .steps = 8 * STAGE_STEPS, 8 * STAGE_STEPS}));
  for (size_t k = 0; solved && k < size; k++)
    solver->earlier[k] = (solver->point[k] - solver->local[k]) / change;
  if (!solved) memcpy(solver->point, solver->local, size * sizeof(double));
  return solved;
}

/* In a small round the path is soon straight, so a leap to its end is tried after each stage. */
static bool sharpen(void *context, double from, double to, bool last_chance) {
  nf_solver *solver = context;
  if (solver->frame.softness == hardest(solver)) return true;
  bool solved = advance(solver, from, to, (nf_newton_options){.steps = STAGE_STEPS, STAGE_STALLS},
                        last_chance);
  bool leapt =
      solved && to > 0 && solver->count <= MOST_LEAPING &&
      advance(solver, to, 0, (nf_newton_options){.steps = LEAP_STEPS, .whole_steps = true}, false);
  if (!leapt) solver->frame.softness = hardest(solver) * exp(solved ? to : from);
  return solved;
}

bool nf_sharpen_kinks(nf_solver *solver) {
  memset(solver->earlier, 0, solver->count * solver->order * sizeof(double));
  nf_path path = {
      log(solver->frame.softness / hardest(solver)), M_LN2, 0.1, M_LN10, M_LN2, MOST_STAGES};
  bool arrived = nf_continuation(sharpen, solver, path);
  if (!arrived) solver->frame.softness = 0;
  return arrived;
}

bool nf_land_on_kinks(nf_solver *solver) {
  size_t size = solver->count * solver->order;
  if (solver->frame.softness == 0 || solver->lasting_softness > 0) return true;
  memcpy(solver->local, solver->point, size * sizeof(double));
  solver->frame.softness = 2 * NF_HARDEST; /* whoever is on a ramp is still on this wider one */
  bool straight = nf_newton_iterate(solver, (nf_newton_options){.steps = STAGE_STEPS}) <
                  1e-12 * sqrt((double)solver->count);
  for (size_t k = 0; k < size; k++)
    solver->point[k] =
        straight ? nf_clamp(solver, k, 2 * solver->local[k] - solver->point[k]) : solver->local[k];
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
