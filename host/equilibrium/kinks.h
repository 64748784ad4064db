/* Equilibria on kinks. Each kink is rounded off by a ramp. Where Newton's method fails on the
 * steepest ramps, the equilibrium is followed as gentle ones steepen. It moves in a straight line
 * by then, whose end lies on the kinks themselves. */
#ifndef NF_EQUILIBRIUM_KINKS_H
#define NF_EQUILIBRIUM_KINKS_H

#include "equilibrium/newton.h"

#define NF_SOFTEST 0.1
#define NF_HARDEST 1e-6

/* From an equilibrium at the frame's softness to one at NF_HARDEST. False if the path is lost. */
bool nf_sharpen_kinks(nf_solver *solver);

/* From there, once it is verified, onto the kinks. False if it is then not isolated, as when two
 * players sit on each other's kink. */
bool nf_land_on_kinks(nf_solver *solver);

#endif
