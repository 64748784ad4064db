/* The samples of the shocks that a what-if averages over, the same before and after. In each cell
 * they have a mean of exactly 0, so that a linear game's forecast has no noise from them. */
#ifndef NF_SCENARIO_SHOCKS_DRAWS_H
#define NF_SCENARIO_SHOCKS_DRAWS_H

#include "scenario/shocks/law.h"

typedef struct {
  size_t samples;       /* under the estimate; 1 where none is drawn */
  size_t per_replicate; /* of those, in turn */
  double *values;       /* [samples][rows][decisions], or NULL */
  bool resampled;       /* from the fit's residuals; otherwise normal */
} nf_shock_draws;

/* As many as the rows make worth while, and fewer if `sparing`. With a NULL law they are standard
 * normals. False if memory ran out. */
bool nf_draw_shocks(const nf_game *game, const nf_shock_law *law, bool sparing, nf_arena *arena,
                    nf_shock_draws *draws);

/* For a simulation: the first of such samples, [rows][decisions], with the law's means. NULL if
 * memory ran out. */
double *nf_draw_one_sample(const nf_game *game, const nf_shock_law *law, uint64_t seed,
                           nf_arena *arena);

#endif
