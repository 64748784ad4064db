/* The moments of several one-step fits, or of one, as a single system: all of their residuals u and
 * instruments Z, and the Jacobian in all of their parameters. Effects are absorbed, and follow the
 * residuals as further values, so that they get slopes too. */
#ifndef NF_ESTIMATORS_EFFICIENT_STACK_H
#define NF_ESTIMATORS_EFFICIENT_STACK_H

#include "estimators/moment_fit.h"

typedef struct {
  nf_game_view view;
  const nf_arrangement *arrangement;
  size_t first_component, first_column, first_effect;
} nf_stack_part;

/* Free its arena even after a failure. */
typedef struct {
  nf_arena arena;
  nf_stack_part *parts;
  size_t count, observations, components, effects, moments;
  uint32_t *observation;   /* [the panel's rows] */
  uint32_t *rows, *rounds; /* [observations]: those that some part fits */
  nf_columns about;        /* all parts' parameters, with their restrictions and hypotheses */
  nf_residuals limits;     /* without rows: their bounds and restrictions */
  double *theta;
  double *z;      /* [components × observations][moments], weighted */
  double *values; /* [components × observations + effects] */
  double *x;      /* the same, by the parameters: −∂values/∂θ */
  /* The units that a second step takes as independent: the panel's clusters, or else observations.
   */
  size_t units;
  const uint32_t *clusters;
  const double *plain_z, *ridge; /* after it: the first step's z; and [moments] */
} nf_stack;

/* Of a moment's variance under even noise: what keeps one that is fitted exactly, as by the dummy
 * of a single row, from making their covariance singular. It is then met exactly. */
#define NF_MOMENT_RIDGE 1e-9

static inline size_t nf_unit_of(const nf_stack *stack, size_t observation) {
  return stack->clusters ? stack->clusters[stack->rows[observation]] : observation;
}

static inline size_t nf_stack_rows(const nf_stack *stack) {
  return stack->components * stack->observations;
}
static inline size_t nf_stack_row(const nf_stack *stack, const nf_stack_part *part,
                                  size_t component, size_t row) {
  return (part->first_component + component) * stack->observations + stack->observation[row];
}

/* At the estimates, of which each may hold the earlier ones' values. Z is orthonormal. */
bool nf_stack_create(nf_estimate *const *estimates, size_t count, const nf_parallel *parallel,
                     nf_stack *stack, nf_error *error);

/* At `theta`: the values, which are NaN where they are undefined, and x. */
bool nf_stack_evaluate(nf_stack *stack, nf_error *error);

/* Weighs Z by the inverse of the centred moments' covariance, by cluster if there are any. */
bool nf_stack_reweigh(nf_stack *stack, nf_error *error);

/* That covariance from the units' moments, [units][moments], which it centres. `counts` are their
 * observations. */
void nf_moment_covariance(const nf_stack *stack, const double *counts, double *sums,
                          double *covariance);

#endif
