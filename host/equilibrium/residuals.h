/* The least shocks under which the data is an equilibrium for given parameters. */
#ifndef NF_EQUILIBRIUM_RESIDUALS_H
#define NF_EQUILIBRIUM_RESIDUALS_H

#include "base/parallel.h"
#include "game/game.h"

/* Of rounds 0..end_round−1, into [rows][decisions]. NaN in a row that does not choose; and, unless
 * `strict` makes that an error, in a round whose shocks cannot be recovered. */
bool nf_find_residuals(const nf_game *game, const double *theta, const double *typical_size,
                       size_t end_round, bool strict, const nf_parallel *parallel, double *shocks,
                       nf_error *error);

#endif
