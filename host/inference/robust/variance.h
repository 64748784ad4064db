/* The variance of a sum of scores under dependence: a jackknife over independent parts, or the
 * mean square of a series' low-frequency cosines. */
#ifndef NF_INFERENCE_ROBUST_VARIANCE_H
#define NF_INFERENCE_ROBUST_VARIANCE_H

#include "inference/robust/dependence.h"
#include "numerics/dense.h"

/* With orthonormal rows. A NULL basis stands for the whole space. */
typedef struct {
  size_t size;
  const double *basis;
} nf_subspace;

/* Observation k's score is Σ_a instruments[a][k] × noise[a][k]. With `regressors`, the scores are
 * those of an estimate whose slope Σ instruments·pullᵀ is the identity, and leaving out a part
 * changes that slope. */
typedef struct {
  size_t observations, components, size;
  nf_operand instruments,
      regressors; /* [components][observations] rows of `size`; `regressors.values` may be NULL */
  const double *noise;       /* [components][observations] */
  const nf_subspace *shared; /* [ways]: where each can measure them; or NULL for everywhere */
} nf_scores;

typedef struct {
  size_t size;
  nf_dependence shape; /* without its parts and labels */
  double *matrix[3];   /* [size][size]: of each way, and of their overlap */
  double
      *unit_leverage[2]; /* the same: directions that one part of the way settles alone; or NULL */
  /* Of a short series: the instruments' Gram matrix in each of a few stretches, and the unevenness
   * that chance alone gives those. */
  size_t stretches;
  double *grams, by_chance;
  /* The first way's matrix is Σ ψψᵀ. */
  size_t terms;
  double *psi;     /* [terms][size] */
  uint32_t *label; /* [terms] */
} nf_variance;

/* False if memory ran out. */
bool nf_variance_find(const nf_scores *scores, const nf_dependence *dependence, nf_arena *arena,
                      nf_variance *variance);

/* The instruments, each times its part's inverse slope. Without `regressors` they give the same
 * jackknife for any noise, and no part is factored again. NULL if memory ran out. */
double *nf_leave_out_instruments(const nf_scores *scores, const nf_split *split, nf_arena *arena);

/* Of weights·estimate. The variance is NaN where the data has none. */
typedef struct {
  double variance, degrees;
} nf_precision;

nf_precision nf_precision_of(const nf_variance *variance, const double *weights);

/* The parts that may hold this share of what orthonormal instruments say of some contrast. Their
 * own noise is then nearly all fitted away, and no jackknife sees it. */
#define NF_DOMINANT 0.8
typedef struct {
  size_t count;
  double *grams; /* [count][size][size] */
} nf_dominant;
bool nf_find_dominant(const nf_scores *scores, const nf_split *split, nf_arena *arena,
                      nf_dominant *found);

/* A series' own terms ψ, [degrees][size]; or NULL if memory ran out. */
double *nf_cosine_hac(const nf_scores *scores, const nf_split *series, nf_arena *arena);

#endif
