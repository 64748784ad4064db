/* The state of match's search, and one descent of its loss (see search.h). */
#ifndef NF_ESTIMATORS_MATCH_DESCENT_H
#define NF_ESTIMATORS_MATCH_DESCENT_H

#include "estimators/match/gauss_newton.h"
#include "estimators/sample.h"
#include "regress/linearised.h"

/* Toward the players' common mean, or toward zero, which leaves the known part of the utility. */
typedef struct {
  double weight;
  bool to_zero;
} nf_shrinkage;

typedef struct {
  int starts; /* that are followed; with several, the answer's equilibria are verified too */
  /* A descent ends at a step that promises this share of one row's squared error, for each hundred
   * parameters; or under shrinkage, the next share of what its first step did. */
  double tolerance, path_share;
} nf_match_effort;

/* Start from a zeroed one, do not move it, and free `fit` even after a failure. */
typedef struct {
  const nf_sample *sample;
  nf_linearised fit; /* its `beta` is the answer so far, and its blocks are the local fits */
  nf_sensitivity sensitivity;
  nf_normal normal;
  nf_gauss_newton newton;
  double *metric, *common, *unshrunk, *trial, *gradient; /* [columns] */
  double *direct, *penalty;              /* G and TᵀMT, laid out as the Gram matrices */
  double *ridge;                         /* [blocks] */
  double *moved, *unshrunk_moved, *next; /* in z: from the start */
  nf_shrinkage shrinkage;
  nf_match_effort effort;
  double loss;
  int unsolved_trials;
  bool converged;
  bool stale; /* the normal matrices no longer foretell the loss */
} nf_search;

/* The tolerance of a fold, and of a descent that a kink blocks. */
#define NF_MATCH_COARSE_TOLERANCE 0.3
enum { NF_MATCH_MOST_STEPS = 150 };

static inline const nf_system *nf_match_system(const nf_search *m) {
  return &m->sample->system;
}

/* The loss at `beta`, and its derivative. */
bool nf_match_evaluate(nf_search *m, nf_error *error);
double nf_match_row_variance(const nf_search *m);

/* Sets the penalties, from the last evaluation. A change in θ that would move a decision by its
 * whole size costs as much as one row's squared error. */
bool nf_match_set_penalties(nf_search *m, nf_error *error);

/* The last evaluation must be at `beta`, and is so afterwards. */
bool nf_match_minimise(nf_search *m, int most_steps, nf_error *error);

/* Centres the local fits on the answer so far. */
void nf_match_centre(nf_search *match);

#endif
