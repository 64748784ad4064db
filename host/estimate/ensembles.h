/* Bagging, bumping and boosting. */
#ifndef NF_ESTIMATE_ENSEMBLES_H
#define NF_ESTIMATE_ENSEMBLES_H

#include "estimate/bootstrap.h"

/* Of each column over the replicates that did not fail there. All are [columns]. */
typedef struct {
  double *mean, *std_error, *lower, *upper;
} nf_spread;

/* The mean is the bagging estimate. The interval is the central 95%. */
bool nf_bagging(const double *values /* [count][columns] */, size_t count, size_t columns,
                const nf_crew *crew, nf_arena *arena, nf_spread *spread, nf_error *error);

/* Returns the chosen replicate from 1, or 0 for the point estimate. */
size_t nf_bumping(const nf_system *system, const nf_replicates *replicates, double *beta);

bool nf_boosting(const nf_system *system, double shrinkage, size_t max_steps, double *beta,
                 size_t *steps, nf_error *error);

#endif
