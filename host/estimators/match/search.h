/* `match`: the parameters whose equilibria best forecast the training rounds.
 *
 *     minimise Σ (forecast − observed)² + Σ_k M_k·[hold·(θ_k − start_k)² + weight·(θ_k −
 * target_k)²]
 *
 * M_k is the squared direct effect of θ_k on the decisions, which makes both factors pure numbers.
 * `hold` is faint, and stops drift where the data leave θ free. The rest is the shrinkage. */
#ifndef NF_ESTIMATORS_MATCH_SEARCH_H
#define NF_ESTIMATORS_MATCH_SEARCH_H

#include "estimators/match/gauss_newton.h"

/* Toward the players' common mean, or toward zero, which leaves the known part of the utility. */
typedef struct {
  double weight;
  bool to_zero;
} nf_shrinkage;

/* Start from a zeroed one, and free `fit` even after a failure. */
typedef struct {
  nf_linearised fit; /* its `beta` is the answer so far */
  nf_sensitivity sensitivity;
  nf_newton newton;
  double *metric, *hold, *start, *common, *unshrunk, *trial; /* [columns] */
  nf_shrinkage shrinkage;
  double loss, tolerance;
  bool converged;
} nf_search;

/* Fits without shrinkage, from the best of several starts made from cOLS and iv. `thorough` follows
 * more of them, and further. */
bool nf_match_start(const nf_game *game, const nf_system *usual, const nf_history *history,
                    const double *cols, const double *iv, bool thorough, const nf_crew *crew,
                    nf_search *match, nf_error *error);
/* Refits from where it stands, or for another target from the fit without shrinkage. */
bool nf_match_shrink(nf_search *match, nf_shrinkage shrinkage, nf_error *error);

#endif
