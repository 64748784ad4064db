#ifndef NF_EQUILIBRIUM_VERIFY_H
#define NF_EQUILIBRIUM_VERIFY_H

#include "equilibrium/conditions.h"
#include "game/status.h"

/* The largest move toward a best response that an equilibrium may leave, as a share of scale. */
#define NF_KKT_TOLERANCE 1e-7

/* Judges solver->point afresh, by the KKT conditions as they are usually written. */
nf_status nf_equilibrium_verify(nf_solver *solver);

#endif
