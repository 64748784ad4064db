/* `match`: the parameters whose equilibria best forecast the training rounds.
 *
 *     minimise Σ (forecast − observed)² + hold·‖θ − start‖²_G + weight·Σ_k M_k (θ_k − target_k)²
 *
 * G is the Gram matrix of θ's direct effects on the decisions and M its diagonal, which makes both
 * factors pure numbers. `hold` is faint, and stops drift where the data leave θ free. The rest is
 * the shrinkage. */
#ifndef NF_ESTIMATORS_MATCH_SEARCH_H
#define NF_ESTIMATORS_MATCH_SEARCH_H

#include "estimators/match/gauss_newton.h"
#include "estimators/sample.h"
#include "regress/linearised.h"

/* Toward the players' common mean, or toward zero, which leaves the known part of the utility. */
typedef struct {
  double weight;
  bool to_zero;
} nf_shrinkage;

/* Start from a zeroed one, do not move it, and free `fit` even after a failure. */
typedef struct {
  const nf_sample *sample;
  nf_linearised fit; /* its `beta` is the answer so far, and its blocks are the local fits */
  nf_sensitivity sensitivity;
  nf_normal normal;
  nf_gauss_newton newton;
  double *metric, *common, *unshrunk, *trial, *gradient; /* [columns] */
  double *held, *penalty;                /* G and TᵀMT, laid out as the Gram matrices */
  double *hold;                          /* [blocks] */
  double *moved, *unshrunk_moved, *next; /* in z: from the start */
  double *rejected;                      /* the last step that was, in z */
  nf_shrinkage shrinkage;
  double loss, tolerance;
  int unsolved_trials;
  bool converged, hasty;
  bool stale; /* the normal matrices no longer foretell the loss */
} nf_search;

/* Fits without shrinkage, from the best of several starts made from cOLS and iv. `thorough` follows
 * more of them, and further. `effect_offset` is that of the effects. */
bool nf_match_start(const nf_sample *sample, const double *cols, const double *iv,
                    const double *effect_offset, bool thorough, const nf_parallel *parallel,
                    nf_search *match, nf_error *error);

/* Refits from where it stands, or for another target from the fit without shrinkage. */
bool nf_match_shrink(nf_search *match, nf_shrinkage shrinkage, nf_error *error);

/* Centres the local fits on the answer so far. */
void nf_match_centre(nf_search *match);

#endif
