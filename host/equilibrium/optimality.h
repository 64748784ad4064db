/* Decisions that the first-order conditions cannot explain, though they may meet them. */
#ifndef NF_EQUILIBRIUM_OPTIMALITY_H
#define NF_EQUILIBRIUM_OPTIMALITY_H

#include "game/view.h"

typedef struct {
  size_t rounds;     /* that were looked at: all, or in a large sample evenly spaced ones */
  size_t improvable; /* rounds in which, even with its residual, a player does better elsewhere */
  size_t first_improvable;
} nf_optimality;

/* Of the training rounds. */
bool nf_check_optimality(const nf_game_view *view, const double *theta, const double *typical_size,
                         nf_optimality *found, nf_error *error);

/* Looks for a role in which most decisions within their bounds are beaten, even with their
 * residuals, by another value in the data's range. Sets `*row` to one of those. */
bool nf_find_beaten_role(const nf_game_view *view, const double *theta, const double *typical_size,
                         size_t *row, nf_error *error);

#endif
