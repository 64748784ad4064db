/* A bounded search of each player's whole range, for a better response than a local maximum. */
#ifndef NF_EQUILIBRIUM_DEVIATION_H
#define NF_EQUILIBRIUM_DEVIATION_H

#include "equilibrium/conditions.h"

/* How many doubles `scan` needs for each row. */
enum { NF_SCAN_DOUBLES = 64 };

/* The game must stand evaluated at solver->point, and does so afterwards. True if some players gain
 * by deviating alone; `trial` is then the point with their deviations. A player who does best on
 * the edge of a jump in its utility gets that edge as a bound. */
bool nf_find_deviations(nf_solver *solver);

/* Where each player must be searched alone, only one in this many is, so that the cost stays in
 * proportion to the players. */
size_t nf_search_stride(size_t players);

#endif
