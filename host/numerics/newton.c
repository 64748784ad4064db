#include "numerics/newton.h"

#include <math.h>

#define SUFFICIENT_DECREASE 1e-4
enum { HALVINGS = 12, DOMAIN_HALVINGS = 60 };

/* Leaves a trial that lowers ‖F‖, or failing that the longest one in F's domain, which may leave a
 * kink behind. That uses up one of `stalls`. */
static bool search_line(const nf_newton_problem *p, void *context, double norm, bool must_descend,
                        int *stalls) {
  double longest = 1;
  for (int i = 0; !p->try_step(context, longest); i++) {
    if (i == DOMAIN_HALVINGS) return false;
    longest /= 2;
  }
  if (!must_descend) return true;
  for (int i = 0; i < HALVINGS; i++) {
    double length = ldexp(longest, -i);
    if ((i == 0 || p->try_step(context, length)) &&
        p->trial_residual(context) < (1 - SUFFICIENT_DECREASE * length) * norm)
      return true;
    if (norm < NF_ROUNDING_FLOOR) return false;
  }
  return (*stalls)-- > 0 && p->try_step(context, longest);
}

double nf_newton(const nf_newton_problem *p, void *context, nf_newton_options options) {
  for (int i = 0;; i++) {
    double norm = p->residual(context);
    if (!(norm > options.tolerance) || i == options.steps) return norm;
    nf_direction kind = p->direction(context, options.shift, norm);
    options.shift *= options.shift_decay;
    if (kind == NF_NO_DIRECTION) return norm;
    if (options.whole_steps
            ? !p->try_step(context, 1) || !(p->trial_residual(context) < norm / 2)
            : !search_line(p, context, norm, kind == NF_DESCENT_DIRECTION, &options.stalls))
      return norm;
    if (p->accept) p->accept(context);
  }
}
