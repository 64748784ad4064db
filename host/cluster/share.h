#ifndef NF_CLUSTER_SHARE_H
#define NF_CLUSTER_SHARE_H

#include "base/arena.h"
#include "kernels/backend.h"

/* Collective. Rank 0's problem goes into the others' arenas. False if any ran out of
 * memory. */
bool nf_share_problem(nf_problem *problem, nf_arena *arena);

#endif
