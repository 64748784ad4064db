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

/* The scenario that is asked about, and the one that it is compared with under the same shocks. */
enum { NF_AFTER, NF_BEFORE, NF_SIDES };

/* Both are called from several threads, and for draw 0 first. `sides` is [NF_SIDES]. */
typedef struct {
  /* With a draw's mean over the shocks. Only draw 0 has the side before. */
  void (*take)(void *context, size_t draw, const nf_outcome *sides, int worker);
  /* Optional: with each sample of the shocks that a paired draw or a probe is played under. A round
   * without an equilibrium is NaN under the estimate, unless that has no other sample, and under a
   * replicate it has the estimate's. */
  void (*tally)(void *context, size_t draw, size_t sample, const nf_outcome *sides, int worker);
  void *context;
} nf_listener;

typedef struct {
  const nf_scenario *scenarios[NF_SIDES]; /* without one before, both sides are the one after */
  size_t draws, paired;                   /* the second are tallied, and played before too */
  bool probes, utility;                   /* whether those are played; whether that is measured */
} nf_run_plan;

typedef struct nf_replicate_runner nf_replicate_runner;

/* In the scenario before, no player is pinned, and with kept shocks the base is its data. NULL on
 * failure. */
nf_replicate_runner *nf_replicate_runner_create(const nf_what_if *what_if, nf_run_plan plan,
                                                nf_arena *arena, nf_error *error);

/* The sample that a draw other than 0 is played under in its turn j. The probes share theirs. */
static inline size_t nf_sample_of_draw(const nf_what_if *w, size_t draw, size_t j) {
  size_t turn = (draw < w->draws ? draw : 0) * w->shocks.per_replicate + j;
  return w->shocks.samples ? turn % w->shocks.samples : 0;
}

/* Where the page that starts at `round` ends. A page is played under every draw while it is in
 * the cache, unless rounds depend on earlier ones. */
size_t nf_replicate_runner_page(const nf_replicate_runner *runner, size_t round);

/* Plays rounds first..end−1, whole pages. Each replicate follows the estimate's equilibrium. */
bool nf_replicate_runner_run(nf_replicate_runner *runner, size_t first, size_t end,
                             const char *stage, nf_listener listener, nf_error *error);

#endif
