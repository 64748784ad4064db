/* The moments of several one-step fits, or of one, as a single system: all of their residuals u and
 * instruments Z, and the Jacobian in all of their parameters. Effects are absorbed, and follow the
 * residuals as further values, so that they get slopes too. */
#ifndef NF_ESTIMATORS_EFFICIENT_STACK_H
#define NF_ESTIMATORS_EFFICIENT_STACK_H

#include "estimators/moment_fit.h"

typedef struct {
  nf_game game;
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
  nf_regression limits;    /* without rows: their bounds and restrictions */
  double *theta;
  double *z;      /* [components × observations][moments], weighted */
  double *values; /* [components × observations + effects] */
  double *x;      /* the same, by the parameters: −∂values/∂θ */
} nf_stack;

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

#endif
