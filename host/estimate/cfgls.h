/* cOLS and cFGLS over all blocks. A vector of coefficients holds block after block. */
#ifndef NF_ESTIMATE_CFGLS_H
#define NF_ESTIMATE_CFGLS_H

#include "base/parallel.h"
#include "estimate/block_fit.h"

enum { NF_UNTIL_CONVERGED = -1, NF_CROSS_VALIDATED = -2, NF_CV_MOST_ITERATIONS = 5 };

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
bool nf_system_start(const nf_regression *regressions, size_t count, nf_noise_model noise,
                     const nf_crew *crew, nf_system *system, nf_error *error);
/* Runs a number of further iterations, or NF_UNTIL_CONVERGED. */
bool nf_system_iterate(nf_system *system, int iterations, const nf_crew *crew, nf_error *error);
void nf_system_coefficients(const nf_system *system, double *beta);
/* θ by pool and by the model's parameters. The first is NaN for a pool with too few rows to
 * forecast from. */
void nf_spread_parameters(const nf_game *game, const nf_system *system, const double *beta,
                          double *theta);
bool nf_system_block_converged(const nf_system *system, size_t block);
void nf_system_free(nf_system *system);

/* The held-out sum of squared residuals after 1..5 iterations, over ten contiguous folds of the
 * first `rounds`, and the count that it chooses. */
bool nf_choose_iterations(const nf_regression *regressions, size_t count, size_t rounds,
                          nf_noise_model noise, const nf_crew *crew,
                          double errors[NF_CV_MOST_ITERATIONS], int *iterations, nf_error *error);

#endif
