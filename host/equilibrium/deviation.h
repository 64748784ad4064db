/* A bounded search of each player's whole range, for a better response than a local maximum. */
#ifndef NF_EQUILIBRIUM_DEVIATION_H
#define NF_EQUILIBRIUM_DEVIATION_H

#include <math.h>
#include "equilibrium/conditions.h"

/* How many doubles `scan` needs for each row. */
enum { NF_SCAN_DOUBLES = 64, NF_RUNGS = 10 };

/* Where a search stands after so many steps from x to one side: even steps to a near bound, and
 * toward a far one, or none, steps that grow from a fraction of the scale. */
static inline double nf_rung(double x, double bound, int step, double side, double typical_size) {
  static const double extent[NF_RUNGS + 1] = {0, 0.2, 0.45, 0.75, 1.1, 1.6, 2.2, 3.2, 5, 10, 40};
  double even = fabs(bound - x) * step / NF_RUNGS;
  double far = extent[step] * (fabs(x) > typical_size ? fabs(x) : typical_size);
  return step == NF_RUNGS && fabs(bound) < INFINITY ? bound : x + side * (even < far ? even : far);
}

/* The game must stand evaluated at solver->point, and does so afterwards. True if some players gain
 * by deviating alone; `trial` is then the point with their deviations. A player who does best on
 * the edge of a jump in its utility gets that edge as a bound. */
bool nf_find_deviations(nf_solver *solver);

/* Where each player must be searched alone, only one in this many is, so that the cost stays in
 * proportion to the players. */
size_t nf_search_stride(size_t players);

#endif
