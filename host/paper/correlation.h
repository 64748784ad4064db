/* How players' estimates move together over the replicates. */
#ifndef NF_PAPER_CORRELATION_H
#define NF_PAPER_CORRELATION_H

#include "inference/bootstrap.h"
#include "inference/dispersion.h"

typedef struct nf_correlations {
  size_t pools;
  /* [pools][pools], over the identified parameters that two pools share by name; NaN if none. */
  double *covariance, *correlation;
} nf_correlations;

/* NULL on failure. */
const nf_correlations *nf_correlations_build(const nf_game *game, const nf_system *system,
                                             const nf_replicates *replicates,
                                             const nf_dispersion *dispersion,
                                             const nf_parallel *parallel, nf_arena *arena,
                                             nf_error *error);

/* K_i: the pool itself, then its partners. */
typedef struct {
  uint32_t *members;
  size_t count;
} nf_coalition;

/* The partners that the model gives, or else the few most correlated. False if memory ran out. */
bool nf_coalition_of(const nf_game *game, const nf_correlations *correlations, size_t pool,
                     nf_arena *arena, nf_coalition *coalition);

static inline bool nf_is_estimated(const nf_block_fit *fit, int parameter) {
  return !nf_has_too_few_rows(fit->rows) && !fit->basis.unidentified[parameter];
}

#endif
