#include "numerics/levenberg_marquardt.h"

#include <math.h>

bool nf_levenberg_marquardt(const nf_least_squares *p, void *context, nf_descent *descents,
                            size_t count, double restart, int steps) {
  for (int step = 0; step < steps; step++) {
    size_t moving = 0;
    size_t accepted = 0;
    for (size_t i = 0; i < count; i++) {
      if (!descents[i].done && !p->propose(context, i, step, &descents[i])) return false;
      moving += !descents[i].done;
    }
    if (moving == 0) break;
    if (!p->evaluate(context)) return false;
    for (nf_descent *d = descents; d < descents + count; d++) {
      if (d->done) continue;
      bool better = p->accept(context, (size_t)(d - descents), d);
      accepted += better;
      d->rejections = better ? 0 : d->rejections + 1;
      d->damping = !better                       ? fmax(10 * d->damping, restart)
                   : d->damping > 1e-3 * restart ? d->damping / 5
                                                 : 0;
    }
    if (!p->restore(context, accepted, moving - accepted)) return false;
  }
  return true;
}
