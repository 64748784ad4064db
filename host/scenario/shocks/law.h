/* The law of the noise, laid out for a what-if's rows. */
#ifndef NF_SCENARIO_SHOCKS_LAW_H
#define NF_SCENARIO_SHOCKS_LAW_H

#include "game/aliases.h"
#include "game/game.h"

typedef struct {
  const pb_noise_law *stored; /* or NULL, if it was estimated from the rows at hand */
  bool of_decisions;          /* the noise is added to the equilibrium */
  size_t count;
  const double *covariances; /* [count][decisions][decisions]; NULL until they are known */
  uint32_t *of, *known_as; /* [players]: its law; and its place in the fit, or the count of those */
  double *means;           /* [rows][decisions], or NULL for zeros */
  const pb_noise_mean *wider; /* that gave them, if it has the instruments too; or NULL */
  nf_aliases aliases;         /* of the rows' levels */
} nf_shock_law;

/* The estimator's own, or NULL. */
const pb_noise_law *nf_noise_law_of(const pb_result *result, const char *estimator);

/* That, or else another estimator's law for the conditions; or NULL. */
const pb_noise_law *nf_law_for(const pb_result *result, const char *estimator);

/* Takes the last. With `tied`, the noise keeps the
 * mean that it had given the endogenous columns. False if memory ran out. */
bool nf_read_shock_law(const pb_result *result, const char *estimator, const nf_game *game,
                       nf_aliases aliases, bool tied, nf_arena *arena, nf_shock_law *law);

/* The factor on a law's noise under the replicate, from 0. */
double nf_noise_scale(const nf_shock_law *law, size_t replicate, size_t index);

#endif
