/* One least-squares step of cOLS or cFGLS, written to be read. The point estimates use it too, so
 * they are the same on every back end. */
#ifndef NF_KERNELS_REFERENCE_STEP_H
#define NF_KERNELS_REFERENCE_STEP_H

#include "kernels/common/active_set.h"

typedef struct {
  bool weighted; /* false: cOLS */
  nf_noise_structure structure;
  double ridge;
} nf_step_kind;

size_t nf_step_doubles(const nf_block *block);

/* The mean square of the stationarity rows. */
double nf_stationarity_variance(const nf_block *block, const double *rows);

/* The mean of e_k e_kᵀ over the observations. */
void nf_block_covariance(const nf_block *block, const double *residual,
                         double *covariance /* [components][components] */);

/* residual = noise − Q·step */
void nf_step_residual(const nf_block *block, const double *noise, const double *step,
                      double *residual);

/* Moves `step`, whose residual is given, to the constrained minimum of backend.h's objective. */
nf_solve_status nf_step(const nf_block *block, nf_step_kind kind, const double *residual,
                        nf_active_set *active, double *work, double *step /* [columns] */);

#endif
