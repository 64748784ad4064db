/* A back end that shares each range of replicates among MPI ranks.
 *
 * Rank 0 does everything else. It sends the others the finished problem, so that they need no
 * files, and cannot arrive at another basis than its own. */
#ifndef NF_CLUSTER_RANKS_H
#define NF_CLUSTER_RANKS_H

#include "base/arena.h"
#include "job/backends.h"

/* Collective, after MPI_Init: finds this rank's share of its machine. */
void nf_ranks_join(void);
int nf_rank(void);
int nf_rank_count(void);
/* Fills in what was not asked for: this rank's threads, and its card. */
void nf_ranks_adapt(nashfit_options *options, bool device_was_given);

/* On rank 0. A negative device gives each rank its own. */
bool nf_ranks_engine(const char *backend, int threads, int device, nf_engine *engine,
                     nf_error *error);
/* On rank 0: lets the others return this status from nf_ranks_follow. */
void nf_ranks_dismiss(int status);
/* On the other ranks: fits what rank 0 asks for. */
int nf_ranks_follow(void);

/* share.c: collective. Rank 0's problem goes into the others' arenas. False if any ran out of
 * memory. */
bool nf_share_problem(nf_problem *problem, nf_arena *arena);
bool nf_all_ranks_agree(bool ok);

#endif
