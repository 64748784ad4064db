/* All that the minimiser sees of a model. docs/development.md shows how to add one. */
#ifndef NF_SOLVE_OBJECTIVE_H
#define NF_SOLVE_OBJECTIVE_H

#include "base/arena.h"
#include "base/parallel.h"

/* Like problems that are cheaper to evaluate together, as each subject's own parameters are. */
typedef struct {
  size_t count;
  const size_t *first; /* [count + 1]: where each one's values begin in θ */
  const bool *running; /* [count]: the others are left alone */
} nf_instances;

/* An instance's objective near one point. */
typedef struct {
  double value;    /* NaN where it is undefined */
  double variance; /* the rise in the value over one standard error */
  double floor;    /* an exact fit leaves this much of it */
  double rounding; /* how far it may be off */
  /* The fall that may stay out of reach at a minimum, where the objective has corners or its slope
   * is approximate. */
  double resolution;
  double violation;  /* of a limit that is nonlinear in θ, as a share of its terms */
  const void *model; /* the gradient and the Gauss-Newton curvature, as `step` reads them */
  nf_arena arena;    /* for those */
} nf_quadratic;

/* Levenberg and Marquardt's step: the δ in the feasible set that minimises
 *
 *     the quadratic + damping·‖Dδ‖²,
 *
 * where the objective chooses D so that a damping of 1 about halves the step. */
typedef struct {
  const nf_quadratic *at;
  const double *from;
  double damping;
  int rejections; /* of the instance's earlier steps */
  /* The answer. `fall` is the quadratic's, and NaN if there is no step. */
  double *to;
  double fall, length; /* the second is ‖Dδ‖ */
} nf_proposal;

/* Both functions are false only on an error. */
typedef struct {
  /* Fills `out`, [instances], which come zeroed. It may move θ to a better point, as by solving for
   * linear parameters. A value above the instance's `ceiling` need not be exact, or have a model.
   */
  bool (*evaluate)(void *self, nf_instances instances, double *theta, const double *ceiling,
                   nf_quadratic *out, nf_error *error);
  /* It may be called for several instances at once. */
  bool (*step)(void *self, size_t instance, nf_proposal *trial, nf_error *error);
  void *self;
  const nf_parallel *parallel;
  const char *stage; /* that its progress is shown under */
} nf_objective;

#endif
