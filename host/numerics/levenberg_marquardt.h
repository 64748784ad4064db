/* Levenberg and Marquardt's method (Nocedal and Wright, section 10.3): each step minimises
 *
 *     ‖e + Jδ‖² + damping·‖Dδ‖²,
 *
 * and is taken if it lowers the loss. Independent problems that are cheaper to evaluate together
 * go in lockstep. The problem keeps the points, and chooses D and the feasible set. */
#ifndef NF_NUMERICS_LEVENBERG_MARQUARDT_H
#define NF_NUMERICS_LEVENBERG_MARQUARDT_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
  double damping;
  int rejections; /* in a row */
  bool done;
} nf_descent;

/* Each returns false on an error, which ends the search. */
typedef struct {
  /* Finds problem i's trial, or sets `done`. */
  bool (*propose)(void *context, size_t i, int step, nf_descent *descent);
  /* Evaluates all trials. */
  bool (*evaluate)(void *context);
  /* Says whether problem i's trial is better, and if so makes it the point. */
  bool (*accept)(void *context, size_t i, const nf_descent *descent);
  /* Makes the last evaluation that of the points. */
  bool (*restore)(void *context, size_t accepted, size_t rejected);
} nf_least_squares;

/* `descents` is [count], with their first damping. A rejection raises that to at least `restart`,
 * and far below that it becomes 0. */
bool nf_levenberg_marquardt(const nf_least_squares *problem, void *context, nf_descent *descents,
                            size_t count, double restart, int steps);

#endif
