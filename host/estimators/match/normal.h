/* JᵀJ and Jᵀe in the blocks' local fits, θ = Tz. There X is orthonormal, so neither the units nor
 * the origins of its columns cost digits. A vector z holds block after block, without multipliers.
 */
#ifndef NF_ESTIMATORS_MATCH_NORMAL_H
#define NF_ESTIMATORS_MATCH_NORMAL_H

#include "estimators/match/sensitivity.h"

typedef struct {
  const nf_sensitivity *sensitivity;
  const nf_system *local_fits;
  size_t size;
  size_t *first, *cell; /* [blocks + 1]: where each starts in z, and among the blocks' matrices */
  double *transforms;   /* each block's Tᵀ, laid out as the next */
  double *grams;        /* each block's Gram matrix of its direct effects */
  double *squares;      /* [size]: the same matrices' diagonals, but in θ */
  double *joint;        /* [size][size]: JᵀJ, or NULL where that would be too large */
  double *in, *out;     /* [columns] */
} nf_normal;

bool nf_normal_create(const nf_sensitivity *sensitivity, const nf_system *local_fits,
                      nf_arena *arena, nf_normal *normal);

/* The matrices at the last evaluation, from all rounds or only those that are `taken`. */
bool nf_normal_form(const nf_normal *normal, const bool *taken, nf_error *error);

/* out = JᵀJ·z: by `joint` where there is one, and else at the last evaluation. */
void nf_normal_multiply(const nf_normal *normal, const double *z, double *out);

/* theta = Tz and z = Tᵀ·theta, where `theta` is laid out as the usual coefficients. */
void nf_normal_expand(const nf_normal *normal, const double *z, double *theta);
void nf_normal_gather(const nf_normal *normal, const double *theta, double *z);

/* For one product or projection, which is worth a second thread only where there are many columns.
 */
static inline nf_parallel nf_normal_parallel(const nf_normal *normal) {
  return (nf_parallel){
      .threads = normal->size >= 300 && normal->sensitivity->parallel.threads > 1 ? 2 : 1};
}

#endif
