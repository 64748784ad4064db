/* A back end that shares each range of replicates among MPI ranks.
 *
 * Rank 0 does everything else. It sends the others the finished problem, so that they need no
 * files, and cannot arrive at another basis than its own. */
#ifndef NF_CLUSTER_RANKS_H
#define NF_CLUSTER_RANKS_H

#include "engine/engine.h"

/* On rank 0. A negative device gives each rank its own. */
bool nf_ranks_engine(const char *backend, int threads, int device, nf_engine *engine,
                     nf_error *error);
/* On rank 0: lets the others return this status from nf_ranks_follow. */
void nf_ranks_dismiss(int status);
/* On the other ranks: fits what rank 0 asks for. */
int nf_ranks_follow(void);

#endif
