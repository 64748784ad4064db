/* The training rounds' forecast errors at some θ, and their derivative J by the implicit function
 * theorem. J is never formed. In each round it is scale × (I − left·rightᵀ) × direct, where
 * `direct` ties each player to its own parameters and the rest passes through the aggregates. So
 * a product with J costs one pass over the rows. A large round of a coupled game keeps only its
 * answer, and each product solves with its Jacobian again. Effects move with the other parameters
 * as least squares would move them.
 *
 * Vectors are laid out as the usual coefficients, and their μ entries are not touched. */
#ifndef NF_ESTIMATORS_MATCH_SENSITIVITY_H
#define NF_ESTIMATORS_MATCH_SENSITIVITY_H

#include "equilibrium/round_batch.h"
#include "estimators/sample.h"
#include "forecast/forecast.h"
#include "regress/layout.h"

typedef struct {
  size_t unknowns, rank; /* 0 unknowns where the equilibrium has no derivative */
  double loss;
  bool iterative, failed;
  bool has_bound;       /* a bound holds some forecast */
  double *left, *right; /* [unknowns][rank] */
} nf_round_slope;

typedef struct {
  const nf_sample *sample;
  const nf_game_view *view;
  const nf_system *system;
  const double *effect_offset; /* of the effects */
  bool iterative;              /* some round may be */
  bool loss_only;              /* while set, an evaluation leaves the derivative as it was */
  nf_approach approach;
  double softness; /* of the kinks, while it follows maxima; see nf_solver */
  nf_parallel parallel;
  size_t order, width;     /* unknowns for each player; the most parameters of any */
  nf_round_batch *batches; /* [threads] */
  size_t together;         /* rounds in a unit of work */
  double *theta;
  double *last;   /* [training rows][decisions]: where such a search last ended, or NaN; or NULL */
  double *latest; /* the same for the evaluation in hand */
  double ceiling; /* if above 0, an evaluation stops at a loss beyond it, and gives infinity */
  _Atomic double so_far;
  struct nf_span {
    size_t offset, count;
  } * spans; /* [blocks]: where their parameters stand */
  nf_round_slope *rounds;
  /* By unknown; a round's start at its first row × order. */
  uint32_t *block;
  double *direct, *scale, *miss, *point;
  double *sums;  /* for each part of the rounds */
  double *spare; /* for each thread */
  size_t spare_size, most_rank;

  bool uneven; /* some block has fewer than `width` parameters */
} nf_sensitivity;

/* Whether each round follows its last local maxima, which stand for the best responses. */
static inline bool nf_follows_maxima(const nf_sensitivity *s) {
  return s->approach == NF_FROM_NEARBY;
}

bool nf_sensitivity_create(const nf_sample *sample, const double *effect_offset,
                           const nf_parallel *parallel, nf_arena *arena,
                           nf_sensitivity *sensitivity, nf_error *error);

/* The next evaluation starts from the players' means. */
void nf_sensitivity_forget(const nf_sensitivity *sensitivity);

/* Solves every training round at `beta`, and gives the sum of squared errors. */
bool nf_sensitivity_evaluate(nf_sensitivity *sensitivity, const double *beta, double *loss,
                             nf_error *error);

/* out = JᵀJ·v, or with NULL `v`, Jᵀ·errors; of the rounds that are `taken`, unless that is NULL. */
void nf_sensitivity_apply(const nf_sensitivity *sensitivity, const bool *taken, const double *v,
                          double *out);
/* out += one round's part of that. */
void nf_sensitivity_apply_round(const nf_sensitivity *sensitivity, size_t round, const double *v,
                                int worker, double *out);

#endif
