/* One descent of match's loss, by Levenberg and Marquardt's method. */
#ifndef NF_ESTIMATORS_MATCH_DESCENT_H
#define NF_ESTIMATORS_MATCH_DESCENT_H

#include "estimators/match/search.h"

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
bool nf_match_anchor(nf_search *m, nf_error *error);

/* The last evaluation must be at `beta`, and is so afterwards. */
bool nf_match_minimise(nf_search *m, int most_steps, nf_error *error);

#endif
