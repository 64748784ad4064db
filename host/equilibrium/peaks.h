/* The ladder of deviation.h for many rounds at once. It only tells where there is no other peak. */
#ifndef NF_EQUILIBRIUM_PEAKS_H
#define NF_EQUILIBRIUM_PEAKS_H

#include "equilibrium/lanes.h"

/* Takes `solved` from each round in which some player's utility rises again as it moves away alone.
 * `frozen` is [the graph's nodes][the frame's capacity]. */
void nf_lanes_seek_peaks(const nf_lanes *lanes, nf_frame *frame, double *frozen);

#endif
