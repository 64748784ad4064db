/* Playing a scenario under the estimate and its replicates, and averaging over the shocks.
 *
 * The estimate is played under every sample of the shocks, and a replicate under a few. Its mean is
 * the estimate's plus how far it differs from the estimate on those few (a control variate). */
#ifndef NF_SCENARIO_REPLICATE_RUNNER_H
#define NF_SCENARIO_REPLICATE_RUNNER_H

#include "scenario/question.h"
#include "scenario/shocks/kept.h"

/* By all rows. NaN in a replicate without an equilibrium. */
typedef struct {
  double *decisions; /* [rows][decisions] */
  double *measures;  /* [the model's measures][rows], and under the estimate then the utility */
  uint8_t *status;
} nf_outcome;

/* Called from several threads, each time with one draw's outcome. Draw 0 comes first. */
typedef void (*nf_outcome_taker)(void *context, size_t draw, const nf_outcome *outcome, int worker);

typedef struct nf_replicate_runner nf_replicate_runner;

/* For the first `draws`; with `thorough`, for the probes and the estimate's utility too. In the
 * scenario before, no player is pinned. NULL on failure. */
nf_replicate_runner *nf_replicate_runner_create(const nf_what_if *what_if,
                                                const nf_scenario *scenario, size_t draws,
                                                bool thorough, nf_arena *arena, nf_error *error);

/* Where the page that starts at `round` ends. A page is played under every draw while it is in
 * the cache, unless rounds depend on earlier ones. */
size_t nf_replicate_runner_page(const nf_replicate_runner *runner, size_t round);

/* Plays rounds first..end−1, whole pages. Each replicate follows the estimate's equilibrium. */
bool nf_replicate_runner_run(nf_replicate_runner *runner, size_t first, size_t end,
                             const char *stage, nf_outcome_taker take, void *context,
                             nf_error *error);

#endif
