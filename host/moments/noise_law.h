/* What a fit finds of its noise. */
#ifndef NF_MOMENTS_NOISE_LAW_H
#define NF_MOMENTS_NOISE_LAW_H

#include "moments/gmm.h"

typedef struct {
  double *covariance; /* [decisions][decisions], given the controls */
  /* Where rows are censored, log s moves with θ by `slopes`, [parameters], and by itself with the
   * standard error `spread`. Otherwise NULL. */
  double *slopes, spread;
  double inflation;      /* of its residuals, for what was fitted away; 0 for none */
  double log_likelihood; /* of its noise, by the weights, less 1 for each further parameter of the
                            law */
} nf_block_noise;

typedef struct {
  nf_block_noise *blocks;
  /* [training rows][decisions], NaN in a row that was not fitted: the residual, which for a
   * censored row is its mean; and the part of it that the controls explain. */
  double *residuals, *explained;
  double *drawn; /* the same residuals with a draw for each mean, under the wide law; or NULL */
} nf_noise_law;

/* With its arrays in the arena. False if memory ran out, as for the next two. */
bool nf_noise_law_create(const nf_game_view *view, size_t blocks, bool wide, nf_arena *arena,
                         nf_noise_law *law);
/* Of a block that has been solved. */
bool nf_noise_law_add(const nf_gmm *gmm, nf_arena *arena, const nf_noise_law *law);

/* Of one without censored rows, whose residuals are in place. What was fitted away comes back. */
bool nf_noise_law_finish(const nf_residuals *r, size_t block, nf_arena *arena,
                         const nf_noise_law *law);

static inline double nf_log_likelihood(const nf_noise_law *law, size_t blocks) {
  double sum = 0;
  for (size_t b = 0; b < blocks; b++) sum += law->blocks[b].log_likelihood;
  return sum;
}

#endif
