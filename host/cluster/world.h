/* The MPI ranks, and their shares of their machines. */
#ifndef NF_CLUSTER_WORLD_H
#define NF_CLUSTER_WORLD_H

#include "base/error.h"

/* Collective, after MPI_Init: finds this rank's share of its machine. */
void nf_ranks_join(void);
int nf_rank(void);
int nf_rank_count(void);
/* Fills in what was not asked for: this rank's threads, and its card. */
void nf_ranks_adapt(nashfit_options *options, bool device_was_given);

/* Collective. */
bool nf_all_ranks_agree(bool ok);

#endif
