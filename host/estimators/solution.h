/* Between a fit's coefficients, which are laid out by blocks, and an estimate, which is a θ. */
#ifndef NF_ESTIMATORS_SOLUTION_H
#define NF_ESTIMATORS_SOLUTION_H

#include "estimators/estimator.h"

/* All but the first two may be NULL. */
typedef struct {
  const nf_system *system;     /* the sample's, or its blocks on other rows or at another point */
  const double *beta;          /* [columns] */
  const double *effect_offset; /* see regress/layout.h */
  /* [columns] and [effects]: an nf_status that stands before those that any solution may have. */
  const uint8_t *status, *effect_status;
  const bool *unsettled; /* [blocks]: an iteration that it rests on did not converge */
} nf_solution;

/* Gives an estimate, which has its sample, the solution's θ, values and statuses. */
bool nf_estimate_from(nf_solution solution, nf_arena *arena, nf_estimate *estimate,
                      nf_error *error);

/* The reverse, in the layout of the estimate's sample and without multipliers. */
bool nf_solution_of(const nf_estimate *estimate, nf_arena *arena, nf_solution *solution,
                    nf_error *error);

/* The intervals of the solution's estimate, and its replicates if the request wants them. `earlier`
 * are the draws of the fits whose values it holds, or NULL. */
bool nf_infer(const nf_request *request, nf_solution solution, const nf_intervals *intervals,
              const nf_uncertainty *uncertainties, const nf_shared_draws *earlier, nf_arena *arena,
              nf_inference *inference, nf_error *error);

#endif
