/* Playing a scenario under the estimate and its replicates. */
#ifndef NF_SCENARIO_REPLICATE_RUNNER_H
#define NF_SCENARIO_REPLICATE_RUNNER_H

#include "scenario/question.h"

/* Called from several threads, each time with one draw's finished simulation. Draw 0 comes first.
 */
typedef void (*nf_outcome)(void *context, size_t draw, const nf_play *play,
                           nf_simulation *simulation);

typedef struct {
  const nf_what_if *what_if;
  nf_simulation *simulations; /* [threads] */
  double **shocks;            /* [threads][rows][decisions], or NULLs */
  double *estimate;           /* [rows][decisions]: the outcomes of draw 0 */
  double *slopes; /* [theta_size][rows][decisions]: of the kept shocks, which come last; or NULL */
} nf_replicate_runner;

/* In the base, no player is pinned. */
bool nf_replicate_runner_create(const nf_what_if *what_if, const nf_scenario *scenario,
                                size_t draws, nf_arena *arena, nf_replicate_runner *runner,
                                nf_error *error);

/* Where the page that starts at `round` ends. A page is played under every draw while it is in
 * the cache, unless rounds depend on earlier ones. */
size_t nf_replicate_runner_page(const nf_replicate_runner *runner, size_t round);

/* Plays rounds first..end−1, whole pages, under the first `draws`. Each replicate follows the
 * estimate's equilibrium. */
bool nf_replicate_runner_run(const nf_replicate_runner *runner, size_t first, size_t end,
                             size_t draws, const char *stage, nf_outcome take, void *context,
                             nf_error *error);

#endif
