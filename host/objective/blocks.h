/* A loss on a game's blocks as an objective, with each block an instance. An instance's values are
 * its coefficients, and then its effects where the residuals' slopes depend on those. Effects and
 * linear parameters are projected out. */
#ifndef NF_OBJECTIVE_BLOCKS_H
#define NF_OBJECTIVE_BLOCKS_H

#include "objective/loss.h"
#include "solve/minimise.h"

typedef struct {
  const nf_game_view *view;
  const nf_arrangement *arrangement;
  const nf_parallel *parallel;
  nf_loss loss;
} nf_block_problem;

/* Do not move it, and free it even after a failure. */
typedef struct {
  nf_block_problem problem;
  nf_arena arena;
  nf_objective objective;
  nf_instances instances;
  bool *running;                  /* [blocks]: the instances' own, for the caller to set */
  double *point;                  /* the instances' values */
  nf_summary *summaries;          /* [blocks] */
  bool linear[NF_MAX_PARAMETERS]; /* the parameters in which the conditions are */
  double *scales; /* laid out as the point: the longest that each column has been on its way */
  int *ranks;     /* [blocks]: the most at any start */
  double *theta;  /* of the last evaluation */
} nf_blocks;

bool nf_blocks_create(nf_block_problem problem, nf_blocks *blocks, nf_error *error);
void nf_blocks_free(nf_blocks *blocks);

/* Puts a block at θ's values, within their bounds. Without `effects` it starts at those that fit
 * its conditions best. */
void nf_blocks_place(const nf_blocks *blocks, size_t block, const double *theta, bool effects);
/* The reverse. `beta` gets the block's coefficients, unless it is NULL. */
void nf_blocks_read(const nf_blocks *blocks, size_t block, double *theta, double *beta);

/* Of the running blocks, from where they stand. One that loses rank on its way has run off to where
 * some parameter does nothing, and has not converged. */
bool nf_blocks_minimise(nf_blocks *blocks, nf_stop stop, nf_error *error);

/* Afterwards: whether some parameter has next to no effect, or none of its own. */
bool nf_block_is_flat(const nf_blocks *blocks, size_t block);

#endif
