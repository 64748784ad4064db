#ifndef NF_GAME_VERIFY_H
#define NF_GAME_VERIFY_H

#include "game/conditions.h"
#include "game/status.h"

/* Judges solver->point afresh, by the KKT conditions as they are usually written. */
nf_status nf_equilibrium_verify(nf_solver *solver);

#endif
