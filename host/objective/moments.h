/* The method of moments as a loss. `instruments` is [blocks]. */
#ifndef NF_OBJECTIVE_MOMENTS_H
#define NF_OBJECTIVE_MOMENTS_H

#include "moments/instruments.h"
#include "moments/wide_system.h"
#include "objective/loss.h"

/* ‖Zᵀu‖² */
nf_loss nf_squared_moments(const nf_instruments *instruments);

/* With censored rows the estimate is where the Tobit fit of the linearised rows stays. The loss is
 * that fit's distance in standard errors, squared. It jumps where an equilibrium meets a bound, and
 * may not reach 0. */
typedef struct {
  const nf_instruments *instruments; /* NULL where they are X itself */
  bool fixed_weights;                /* see nf_gmm, as for the next */
  const nf_law_parts *law;
  nf_fitted_law *fitted_laws; /* [blocks] */
} nf_scoring;
nf_loss nf_scoring_distance(const nf_scoring *scoring);

#endif
