/* JᵀJ and Jᵀe in the blocks' local fits, θ = Tz. There X is orthonormal, so neither the units nor
 * the origins of its columns cost digits. A vector z holds block after block, without multipliers.
 * Blocks that rounds connect form a component, and lie together in z. JᵀJ is zero between
 * components.
 */
#ifndef NF_ESTIMATORS_MATCH_NORMAL_H
#define NF_ESTIMATORS_MATCH_NORMAL_H

#include "estimators/match/sensitivity.h"

enum { NF_MOST_JOINT_COLUMNS = 1000 };

typedef struct {
  size_t first, size; /* in z */
  size_t cell;        /* where its [size][size] part of JᵀJ starts */
  const uint32_t *blocks;
  size_t count;
} nf_component;

typedef struct {
  const nf_sensitivity *sensitivity;
  const nf_system *local_fits;
  size_t size;
  size_t *first; /* [blocks]: where each starts in z */
  size_t *cell;  /* [blocks + 1]: and among the blocks' matrices */
  nf_component *components, whole;
  size_t component_count, largest, joint_size;
  uint32_t *component_of; /* [blocks] */
  uint32_t *rounds;       /* the training rounds, component after component */
  double *transforms;     /* each block's Tᵀ, laid out as the next */
  double *grams;          /* each block's Gram matrix of its direct effects */
  double *squares;        /* [size]: the same matrices' diagonals, but in θ */
  double *joint;    /* [joint_size]: JᵀJ by component, or NULL where one would be too large */
  double *in, *out; /* [columns] */
  struct nf_normal_part *parts; /* room for forming the matrices */
} nf_normal;

bool nf_normal_create(const nf_sensitivity *sensitivity, const nf_system *local_fits,
                      nf_arena *arena, nf_normal *normal);

/* The matrices at the last evaluation, from all rounds or only those that are `taken`. */
bool nf_normal_form(const nf_normal *normal, const bool *taken, nf_error *error);

/* The whole of `joint`, [size][size]. */
void nf_normal_unfold(const nf_normal *normal, double *out);

/* out = JᵀJ·z: for one component by `joint`, or without that for the whole, at the last evaluation.
 */
void nf_normal_multiply(const nf_normal *normal, const nf_component *component, const double *z,
                        double *out);

/* theta = Tz and z = Tᵀ·theta, where `theta` is laid out as the usual coefficients. */
void nf_normal_expand(const nf_normal *normal, const double *z, double *theta);
void nf_normal_gather(const nf_normal *normal, const double *theta, double *z);

/* For one product or projection, which is worth a second thread only where there are many columns.
 */
static inline nf_parallel nf_normal_parallel(const nf_normal *normal,
                                             const nf_component *component) {
  return (nf_parallel){
      .threads = component->size >= 300 && normal->sensitivity->parallel.threads > 1 ? 2 : 1};
}

#endif
