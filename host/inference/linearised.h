/* An estimator near its answer: for each block a small regression in θ alone, and how each
 * observation pushes on that regression's response. The back ends bootstrap it as cOLS with no
 * iterations. Blocks keep their offsets among the usual coefficients, whose μ columns go unused. */
#ifndef NF_INFERENCE_LINEARISED_H
#define NF_INFERENCE_LINEARISED_H

#include "inference/bootstrap.h"

typedef struct {
  size_t observations;
  int components;
  const uint32_t *rounds; /* [observations] */
  double *basis;          /* [components][observations][the small fit's width] */
  double *amplitude;      /* [components][observations] */
} nf_influence;

/* Start from a zeroed one, and free it even after a failure. */
typedef struct {
  nf_arena arena;
  nf_system system;
  nf_regression *small;     /* [blocks]; the feasible sets are filled in from the start */
  nf_influence *influences; /* [blocks] */
  double *beta;             /* [columns], with NaN for μ */
  uint8_t *status;          /* [columns]: an nf_status */
} nf_linearised;

/* `beta` starts as `start`'s parameters. */
bool nf_linearised_create(const nf_system *usual, const double *start, nf_linearised *linearised,
                          nf_error *error);
void nf_linearised_free(nf_linearised *linearised);

/* Fits the block's small regression afresh. `x` is [rows][parameters]; both arrays must last. */
bool nf_linearised_fit(nf_linearised *linearised, size_t block, size_t rows, double *x, double *y,
                       nf_error *error);

/* basis = pushes × the small fit's rows from `first_row`, where `pushes` is [count][rows]. */
void nf_linearised_influence(const nf_block_fit *fit, const double *pushes, size_t count,
                             size_t first_row, size_t rows, double *basis);

bool nf_linearised_problem(const nf_linearised *linearised, nf_resampling resampling,
                           const uint32_t *cluster, size_t clusters, nf_arena *arena,
                           nf_problem *problem, nf_error *error);

#endif
