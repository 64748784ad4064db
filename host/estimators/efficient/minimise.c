#include "estimators/efficient/minimise.h"

#include <math.h>

/* Shares of the moments' size: a step that ends the search, and one that still counts as converged.
 */
#define SETTLED 1e-10
#define NEARLY_SETTLED 1e-6
/* A rise of this share in the criterion is rounding. */
#define NO_WORSE 1e-12
enum { MOST_STEPS = 200, MOST_HALVINGS = 30 };

/* Into the local fit's y. */
static double criterion_of(const nf_stack *s) {
  nf_multiply(s->moments, 1, nf_stack_rows(s), nf_transposed(s->z, s->moments),
              nf_as_is(s->values, 1), 0, s->limits.y);
  return nf_dot(s->limits.y, s->limits.y, (int)s->moments);
}

/* At `beta`. `*distance` is the step's length in the moments, as a share of their size. */
static bool linearise(nf_weighed_fit *fit, const double *beta, double *distance, nf_error *error) {
  nf_stack *s = &fit->stack;
  int q = s->about.parameters;
  if (!nf_stack_evaluate(s, true, error)) return false;
  fit->criterion = criterion_of(s);
  nf_multiply(s->moments, (size_t)q, nf_stack_rows(s), nf_transposed(s->z, s->moments),
              nf_as_is(s->x, (size_t)q), 0, s->limits.x);
  if (!isfinite(fit->criterion + nf_max_abs(s->limits.x, s->moments * (size_t)q)))
    return nf_source_reject(&s->parts->game.compiled->source, nf_place_at("gmm"), error,
                            "the moments have no slope at the values that were reached; bound the "
                            "parameters, or leave `gmm` out");
  for (size_t i = 0; i < s->moments; i++)
    s->limits.y[i] += nf_dot(s->limits.x + i * (size_t)q, beta, q);
  nf_block_fit_free(&fit->local);
  fit->local = (nf_block_fit){0};
  if (!nf_block_fit_start(&s->limits, &fit->local, error)) return false;
  if (!fit->local.beta) return nf_out_of_memory(error);
  double moved = 0;
  for (size_t i = 0; i < s->moments; i++) {
    const double *row = s->limits.x + i * (size_t)q;
    moved = hypot(moved, nf_dot(row, fit->local.beta, q) - nf_dot(row, beta, q));
  }
  *distance =
      moved == 0 ? 0 : moved / (sqrt(fit->criterion) + 1e-3 * nf_norm(s->limits.y, s->moments, 1));
  return true;
}

static void place(const nf_stack *s, const double *from, const double *to, double length) {
  for (int k = 0; k < s->about.parameters; k++)
    s->theta[s->about.labels[k].slot] = length == 1 ? to[k] : from[k] + length * (to[k] - from[k]);
}

static bool descend(nf_weighed_fit *fit, nf_error *error) {
  nf_stack *s = &fit->stack;
  double beta[NF_MAX_PARAMETERS] = {0};
  bool gained = true;
  for (int step = 0;; step++) {
    double distance = NAN;
    for (int k = 0; k < s->about.parameters; k++) beta[k] = s->theta[s->about.labels[k].slot];
    if (!linearise(fit, beta, &distance, error)) return false;
    fit->converged = distance <= NEARLY_SETTLED && !fit->local.failed;
    if (!fit->converged && (!gained || step == MOST_STEPS)) nf_block_fit_move(&fit->local, beta);
    if (distance <= SETTLED || !gained || step == MOST_STEPS) return true;
    gained = false;
    for (int halvings = 0; !gained && halvings < MOST_HALVINGS; halvings++) {
      place(s, beta, fit->local.beta, ldexp(1, -halvings));
      if (!nf_stack_evaluate(s, false, error)) return false;
      gained = criterion_of(s) <= (1 + NO_WORSE) * fit->criterion;
    }
    if (!gained) place(s, beta, beta, 1);
  }
}

bool nf_minimise_moments(nf_estimate *const *estimates, size_t count, int steps,
                         const nf_parallel *parallel, nf_weighed_fit *fit, nf_error *error) {
  nf_stack *s = &fit->stack;
  if (!nf_stack_create(estimates, count, parallel, s, error)) return false;
  s->limits.observations = s->moments;
  s->limits.x = NF_MATRIX(&s->arena, s->moments, (size_t)s->about.parameters);
  s->limits.y = NF_NEW(&s->arena, double, s->moments);
  return nf_arena_ok(&s->arena, error) && descend(fit, error) &&
         (steps == 1 || (nf_stack_reweigh(s, error) && descend(fit, error)));
}

void nf_weighed_fit_free(nf_weighed_fit *fit) {
  nf_block_fit_free(&fit->local);
  nf_arena_free(&fit->stack.arena);
}
