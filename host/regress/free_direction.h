/* One small step in θ that mixes all the directions which a fit leaves free. Whatever moves with it
 * is not identified. */
#ifndef NF_REGRESS_FREE_DIRECTION_H
#define NF_REGRESS_FREE_DIRECTION_H

#include "regress/block_fit.h"

/* Writes the block's part of `step`, [θ]. `fit` is its rows' least squares, and `local` that or the
 * fit of its moments, with `status`, [parameters] or NULL. False if memory ran out. */
bool nf_add_free_direction(const nf_block_fit *fit, const nf_block_fit *local,
                           const uint8_t *status, double *step);

/* A number from 1 to 2, the same for each index, with no pattern that could cancel. */
static inline double nf_scattered(size_t index) {
  return 1 + (double)((index + 1) * (index + 7) * 0x9E3779B97F4A7C15U >> 40) * 0x1p-24;
}

#endif
