#include "equilibrium/best_response.h"

#include <string.h>

#include "equilibrium/newton.h"
#include "kernels/common/shared.h"

/* Of a decision's size. */
#define FIRST_STEP 0.02
enum { MOST_DOUBLINGS = 12, BISECTIONS = 14, MOST_MOVED_ALONE = 200 };

/* The maximum lies between `near`, where the utility still rises, and `far` once that is known. */
typedef struct {
  double sign, near, far, step;
  int bisections;
} bracket;

static double next_trial(const nf_solver *solver, size_t k, const bracket *b) {
  return isnan(b->far) ? nf_clamp(solver, k, b->near + b->sign * b->step) : (b->near + b->far) / 2;
}

/* Of decision a of the free players first..end−1, each as if alone. */
static void respond(nf_solver *solver, size_t first, size_t end, size_t a, double share) {
  bracket *brackets = (bracket *)solver->scan;
  memcpy(solver->trial, solver->point, solver->count * solver->order * sizeof(double));
  (void)nf_conditions_evaluate(solver, solver->trial);
  for (size_t i = first, k = first * solver->order + a; i < end; i++, k += solver->order) {
    double size = fmax(fabs(solver->point[k]), solver->typical_size[a]);
    brackets[i] = (bracket){(solver->force[k] > 0) - (solver->force[k] < 0), solver->point[k], NAN,
                            FIRST_STEP * size, 0};
  }
  bool open = true;
  for (int turn = 0; open && turn < MOST_DOUBLINGS + BISECTIONS; turn++) {
    for (size_t i = first, k = first * solver->order + a; i < end; i++, k += solver->order)
      solver->trial[k] = next_trial(solver, k, &brackets[i]);
    (void)nf_conditions_evaluate(solver, solver->trial);
    open = false;
    for (size_t i = first, k = first * solver->order + a; i < end; i++, k += solver->order) {
      bracket *b = &brackets[i];
      bool rises = b->sign * solver->force[k] > 0;
      if (rises && solver->trial[k] == b->near) b->far = b->near; /* on a bound */
      *(rises ? &b->near : &b->far) = solver->trial[k];
      b->step *= turn < MOST_DOUBLINGS ? 2 : 0;
      open |= isnan(b->far) || ++b->bisections < BISECTIONS;
    }
  }
  for (size_t i = first, k = first * solver->order + a; i < end; i++, k += solver->order)
    solver->point[k] += share * (brackets[i].near - solver->point[k]);
}

void nf_respond_best(nf_solver *solver, double share) {
  const nf_plan *plan = &solver->game->compiled->equilibrium;
  nf_frame *frame = &solver->frame;
  const double *frozen = frame->frozen;
  for (size_t a = 0; a < frame->decision_count; a++) {
    if (!frozen && !plan->nested) {
      (void)nf_conditions_evaluate(solver, solver->point);
      nf_tape_keep(&plan->shared, frame, solver->frozen);
      frame->frozen = solver->frozen;
    }
    if (frame->frozen) respond(solver, 0, solver->count, a, share);
    for (size_t i = 0; !frame->frozen && i < nf_smaller(solver->count, MOST_MOVED_ALONE); i++)
      respond(solver, i, i + 1, a, share);
    frame->frozen = frozen;
  }
}
