/* Linear systems A = diag(blocks) + left × right, as the Jacobian of a game with aggregates is.
 * Woodbury's identity solves them in time linear in the blocks. Entries should be of order 1. */
#ifndef NF_NUMERICS_LOW_RANK_H
#define NF_NUMERICS_LOW_RANK_H

#include "base/arena.h"

typedef struct {
  size_t count, order, rank; /* blocks in use, the size of each, and the inner dimension */
  double *blocks;            /* [count][order][order] */
  double *left, *right;      /* both [count × order][rank]; `right` is stored transposed */

  bool is_dense;
  size_t dense_limit;
  double *factors, *solved_left, *core, *spare, *column; /* solved_left: [rank][count × order] */
  size_t *pivots, *core_pivots;
} nf_low_rank;

bool nf_low_rank_create(size_t capacity, size_t order, size_t rank, nf_arena *arena,
                        nf_low_rank *system);
/* Factors A + shift·I. False if it is singular to working accuracy. */
bool nf_low_rank_factor(nf_low_rank *system, double shift);
void nf_low_rank_solve(const nf_low_rank *system, double *b);

/* log |det| of what was factored; without `whole`, that was the blocks alone. */
double nf_low_rank_log_determinant(const nf_low_rank *system, bool whole);

/* Writes A⁻¹B as (I − left·rightᵀ)·B′, for B of `width` columns. B′ replaces B, `left` and `right`
 * are [size][the returned rank], and a row of B′ depends only on its own block's rows of B. */
size_t nf_low_rank_split_inverse(const nf_low_rank *system, double *b, size_t width, double *left,
                                 double *right);

/* For a system with more to it than its rank: factors the blocks alone, or the dense matrix that
 * the caller has written to `factors`. */
bool nf_low_rank_factor_blocks(nf_low_rank *system, double shift);
bool nf_low_rank_factor_written(nf_low_rank *system);

#endif
