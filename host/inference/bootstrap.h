/* The wild bootstrap around a fitted system. */
#ifndef NF_INFERENCE_BOOTSTRAP_H
#define NF_INFERENCE_BOOTSTRAP_H

#include "regress/layout.h"

typedef struct {
  size_t replicates, keep; /* how many to fit, and to store */
  uint64_t seed;
  nf_scheme scheme;
  nf_weights weights;
} nf_resampling;

/* What a back end needs. `cluster` gives each round's group. The problem refers to the system. */
bool nf_problem_build(const nf_system *system, nf_resampling resampling, const uint32_t *cluster,
                      size_t clusters, nf_arena *arena, nf_problem *problem, nf_error *error);

/* Its two steps: the blocks without their noise, or NULL; and, block by block in order, their
 * draws. */
nf_block *nf_problem_start(const nf_system *system, nf_resampling resampling, size_t clusters,
                           nf_arena *arena, nf_problem *problem);
void nf_address_draws(const nf_problem *problem, size_t index, const uint32_t *rounds,
                      const uint32_t *cluster, nf_arena *arena);

typedef struct {
  size_t count, columns;
  double *values; /* [count][columns]; NaN in a block whose fit failed */
  double *excess; /* [count]: ‖Y − Xβ‖² above its unconstrained minimum; NaN if any block failed */
  double estimate_excess; /* the same for the point estimate */
  nf_backend_note device;
} nf_replicates;

bool nf_replicates_create(size_t count, size_t columns, nf_arena *arena, nf_replicates *replicates,
                          nf_error *error);

typedef struct {
  const nf_backend *backend;
  const nf_backend *witness; /* if set, the first few replicates must agree with its own */
  nf_backend_options options;
  const nf_crew *crew;
} nf_runner;

/* Compares the first few of the steps with the witness's. */
bool nf_witness_agrees(const nf_problem *problem, const nf_runner *runner, uint64_t first,
                       size_t count, const double *steps, nf_error *error);

/* Fills the replicates, whatever they held before. */
bool nf_bootstrap(const nf_system *system, const nf_problem *problem, const nf_runner *runner,
                  nf_replicates *replicates, nf_error *error);

#endif
