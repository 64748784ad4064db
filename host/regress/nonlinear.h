/* Parameters that enter nonlinearly: the best end of descents from several starts. Coefficients are
 * laid out as a system's. */
#ifndef NF_REGRESS_NONLINEAR_H
#define NF_REGRESS_NONLINEAR_H

#include "regress/descent.h"

typedef struct {
  double *beta;    /* [columns] */
  bool *unsettled; /* [blocks]: it did not converge */
  bool *apart;     /* [blocks]: other starts ended at worse minima */
  bool doubted;    /* some parameter has next to no effect at its end */
} nf_nonlinear_fit;

/* In a large sample the starts are first tried on this many rounds, the pilot; 0 for none. Where
 * they all end at one point, the whole sample needs only one start. */
size_t nf_pilot_rounds(const nf_game *game, const nf_arrangement *arrangement);

/* From `first`, if it is not NULL, and from the model's starts. Where the model gives a start, or
 * with `quickly`, further ones are tried only while some block has not converged. */
bool nf_fit_nonlinear(const nf_nonlinear_problem *problem, const double *first, bool quickly,
                      nf_arena *arena, nf_nonlinear_fit *fit, nf_error *error);

#endif
