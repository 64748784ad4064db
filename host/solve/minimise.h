/* The one minimiser: Levenberg and Marquardt's method, damped by the gain ratio (Nielsen). It steps
 * all instances together, and drops each as it ends. */
#ifndef NF_SOLVE_MINIMISE_H
#define NF_SOLVE_MINIMISE_H

#include "solve/objective.h"

typedef struct {
  double tolerance; /* it ends at a step of this many standard errors */
  int steps;        /* or after this many */
  /* It is given up after this many steps that neither gain a tenth of the variance nor halve in
   * length. A valley may lead to infinity, as where a + b·exp(−kw) tends to a line. */
  int patience;
  double damping; /* of the first step: 0 from a start that is near */
} nf_stop;

#define NF_FAR_START_DAMPING 1e-3

typedef struct {
  nf_quadratic at; /* its last point */
  bool converged;  /* an undamped step from there is within the tolerance or the resolution */
  int steps;
} nf_summary;

/* Moves θ from each running instance's start to its end, and replaces its summary. `summaries`,
 * [instances], are zeroed before their first use, and freed even after a failure. */
bool nf_minimise(const nf_objective *objective, nf_instances instances, nf_stop stop, double *theta,
                 nf_summary *summaries, nf_error *error);
void nf_summaries_free(nf_summary *summaries, size_t count);

#endif
