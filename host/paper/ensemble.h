/* What the paper's estimators share: coefficients with multipliers, which later ones build on. */
#ifndef NF_PAPER_ENSEMBLE_H
#define NF_PAPER_ENSEMBLE_H

#include "estimators/solution.h"

static inline bool nf_paper_estimate(nf_solution solution, nf_arena *arena, nf_estimate *estimate,
                                     nf_error *error) {
  estimate->coefficients = solution.beta;
  estimate->workings.unsettled = solution.unsettled;
  return nf_estimate_from(solution, arena, estimate, error);
}

/* Other coefficients for cFGLS's system, with their bias against its own. */
static inline bool nf_ensemble_estimate(const nf_estimate *cfgls, const double *beta,
                                        nf_arena *arena, nf_estimate *estimate, nf_error *error) {
  estimate->inference.reference = cfgls->values;
  return nf_paper_estimate(
      (nf_solution){&cfgls->workings.system, beta, .unsettled = cfgls->workings.unsettled}, arena,
      estimate, error);
}

#endif
