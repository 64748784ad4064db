/* Choosing cFGLS's iterations by cross-validation. */
#ifndef NF_PAPER_ITERATIONS_H
#define NF_PAPER_ITERATIONS_H

#include "regress/system.h"

enum { NF_CV_MOST_ITERATIONS = 5 };

/* The held-out sum of squared residuals after 1..5 iterations, over ten contiguous folds of the
 * first `rounds`, and the count that it chooses. */
bool nf_choose_iterations(const nf_system *system, size_t rounds, const nf_parallel *parallel,
                          double errors[NF_CV_MOST_ITERATIONS], int *iterations, nf_error *error);

#endif
