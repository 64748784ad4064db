/* An estimator near its answer: for each block a small regression in θ alone, whose fit is a local
 * fit around that answer. Blocks keep their offsets among the usual coefficients, whose μ go
 * unused. */
#ifndef NF_REGRESS_LINEARISED_H
#define NF_REGRESS_LINEARISED_H
#include "regress/system.h"

/* Start from a zeroed one, and free it even after a failure. */
typedef struct {
  nf_arena arena;
  nf_system system;
  nf_residuals *small; /* [blocks]; the feasible sets are filled in from the start */

  double *beta;    /* [columns], with NaN for μ */
  uint8_t *status; /* [columns]: an nf_status */
} nf_linearised;

/* `beta` starts as `start`'s parameters. */
bool nf_linearised_create(const nf_system *usual, const double *start, nf_linearised *linearised,
                          nf_error *error);
void nf_linearised_free(nf_linearised *linearised);

/* Fits the block's small regression afresh. `x` is [rows][parameters]; both arrays must last. */
bool nf_linearised_fit(nf_linearised *linearised, size_t block, size_t rows, double *x, double *y,
                       nf_error *error);

#endif
