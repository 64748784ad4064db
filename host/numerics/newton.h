/* Damped Newton's method for F(x) = 0 (Nocedal and Wright, chapter 11):
 *
 *     (J + shift·I) p = −F,    x ← x + length·p,
 *
 * with Armijo's backtracking on ‖F‖. A decaying shift makes it pseudo-transient continuation. The
 * problem keeps x, and chooses how F is scaled. */
#ifndef NF_NUMERICS_NEWTON_H
#define NF_NUMERICS_NEWTON_H

#include <stdbool.h>

typedef enum { NF_NO_DIRECTION, NF_DESCENT_DIRECTION, NF_ANY_DIRECTION } nf_direction;

typedef struct {
  /* ‖F‖ at the point, which was the last one evaluated. NaN ends the iteration. */
  double (*residual)(void *context);
  /* Finds p. The line search asks only a descent direction to lower ‖F‖. */
  nf_direction (*direction)(void *context, double shift, double norm);
  /* Evaluates x + length·p, and says whether F is defined there. */
  bool (*try_step)(void *context, double length);
  /* ‖F‖ at that trial, and making it the point. Either may be NULL if it is not needed. */
  double (*trial_residual)(void *context);
  void (*accept)(void *context);
} nf_newton_problem;

typedef struct {
  double shift, shift_decay;
  int steps;
  int stalls;       /* how many steps may fail to descend */
  bool whole_steps; /* give up unless every step is whole, and halves ‖F‖ */
  double tolerance;
} nf_newton_options;

/* Below this ‖F‖, a step that gains nothing has met rounding. */
#define NF_ROUNDING_FLOOR 1e-9

/* Returns the last ‖F‖. */
double nf_newton(const nf_newton_problem *problem, void *context, nf_newton_options options);

#endif
