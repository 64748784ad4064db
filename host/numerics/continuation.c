#include "numerics/continuation.h"

#include <math.h>

bool nf_continuation(nf_corrector correct, void *context, nf_path path) {
  double t = path.start;
  for (int i = 0; i < path.steps && t > 0; i++) {
    double next = t - path.step < path.snap ? 0 : t - path.step;
    bool last_chance = path.step < path.shortest;
    bool arrived = correct(context, t, next, last_chance);
    if (!arrived && last_chance) break;
    t = arrived ? next : t;
    path.step = arrived ? fmin(2 * path.step, path.longest) : path.step / 2;
  }
  return t <= 0;
}
