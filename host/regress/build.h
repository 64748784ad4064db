/* A game's training rounds as blocks of residuals. */
#ifndef NF_REGRESS_BUILD_H
#define NF_REGRESS_BUILD_H

#include "base/parallel.h"
#include "regress/residuals.h"

/* One for each block, of the training rounds. A general model's are linearised at `theta`. Fails if
 * the limits contradict each other or leave only the trivial fit. */
bool nf_residuals_build(const nf_game_view *view, const nf_arrangement *arrangement,
                        const double *theta, const nf_parallel *parallel, nf_arena *arena,
                        nf_residuals **residuals, nf_error *error);

/* The same into `all`, [blocks], for those that have an arena in `arenas`. A block whose limits
 * contradict each other at `theta` is undefined there. */
bool nf_residuals_build_each(const nf_game_view *view, const nf_arrangement *arrangement,
                             const double *theta, const nf_parallel *parallel,
                             nf_arena *const *arenas, nf_residuals *all, nf_error *error);

#endif
