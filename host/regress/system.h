/* cOLS and cFGLS over all blocks. */
#ifndef NF_REGRESS_SYSTEM_H
#define NF_REGRESS_SYSTEM_H

#include "base/parallel.h"
#include "regress/block_fit.h"

enum { NF_UNTIL_CONVERGED = -1, NF_CROSS_VALIDATED = -2 };

typedef struct {
  nf_noise_structure structure;
  double ridge;
  int iterations; /* a count, or one of the above */
} nf_noise_model;

/* Start from a zeroed one, and free it even after a failure. */
typedef struct {
  nf_block_fit *blocks;
  size_t count, columns, rank, rows;
  nf_noise_model noise; /* with the iterations that were run */
  bool sought_convergence;
} nf_system;

/* Fits cOLS. */
bool nf_system_start(const nf_residuals *residuals, size_t count, nf_noise_model noise,
                     const nf_parallel *parallel, nf_system *system, nf_error *error);
/* A system that can be iterated on its own. It shares the factorizations, which must outlive it. */
bool nf_system_branch(const nf_system *from, nf_system *branch, nf_error *error);
/* Runs a number of further iterations, or NF_UNTIL_CONVERGED. */
bool nf_system_iterate(nf_system *system, int iterations, const nf_parallel *parallel,
                       nf_error *error);
void nf_system_coefficients(const nf_system *system, double *beta);
bool nf_system_block_converged(const nf_system *system, size_t block);
void nf_system_free(nf_system *system);

#endif
