#include "estimators/efficient/minimise.h"

#include "regress/damped_step.h"
#include "solve/minimise.h"

/* In standard errors. */
#define TOLERANCE 1e-8
enum { MOST_STEPS = 200, PATIENCE = 40 };

static bool evaluate(void *self, nf_instances instances, double *beta, const double *ceiling,
                     nf_quadratic *out, nf_error *error) {
  (void)instances, (void)ceiling;
  nf_stack *s = self;
  size_t q = (size_t)s->about.parameters;
  size_t n = nf_stack_rows(s);
  for (size_t k = 0; k < q; k++) s->theta[s->about.labels[k].slot] = beta[k];
  nf_residuals *rows = NF_CLONE(&out->arena, nf_residuals, &s->limits, 1);
  double *x = NF_MATRIX(&out->arena, s->moments, q);
  double *y = NF_NEW(&out->arena, double, s->moments);
  if (!nf_arena_ok(&out->arena, error) || !nf_stack_evaluate(s, error)) return false;
  nf_multiply(s->moments, 1, n, nf_transposed(s->z, s->moments), nf_as_is(s->values, 1), 0, y);
  nf_multiply(s->moments, q, n, nf_transposed(s->z, s->moments), nf_as_is(s->x, q), 0, x);
  out->value = nf_dot(y, y, (int)s->moments) + 0 * nf_max_abs(x, s->moments * q);
  for (size_t i = 0; i < s->moments; i++) y[i] += nf_dot(x + i * q, beta, (int)q);
  /* Of one moment, if the residuals are independent. */
  for (size_t i = 0; i < n; i++)
    out->variance += pow(s->values[i] * nf_norm(s->z + i * s->moments, s->moments, 1), 2);
  out->variance /= (double)s->moments;
  double rounding = 1e-14 * nf_norm(y, s->moments, 1);
  out->rounding = rounding * (rounding + sqrt(out->value));
  out->floor = rounding * rounding;
  out->resolution = out->rounding + 1e-9 * (out->value + out->variance);
  rows->observations = s->moments;
  rows->x = x;
  rows->y = y;
  out->model = rows;
  return true;
}

static bool step(void *self, size_t instance, nf_proposal *trial, nf_error *error) {
  (void)self, (void)instance;
  return nf_damped_step(trial->at->model, (nf_damping){0}, trial, error);
}

/* Leaves the stack and the local fit at the answer. */
static bool descend(nf_weighed_fit *fit, const nf_parallel *parallel, nf_error *error) {
  nf_stack *s = &fit->stack;
  double beta[NF_MAX_PARAMETERS] = {0};
  for (int k = 0; k < s->about.parameters; k++) beta[k] = s->theta[s->about.labels[k].slot];
  nf_instances one = {1, (size_t[]){0, (size_t)s->about.parameters}, &(bool){true}};
  if (!nf_minimise(&(nf_objective){evaluate, step, s, parallel, "gmm"}, one,
                   (nf_stop){TOLERANCE, MOST_STEPS, PATIENCE, 0}, beta, &fit->end, error))
    return false;
  if (isnan(fit->end.at.value))
    return nf_source_reject(&s->parts->view.game->compiled->source, nf_place_at("gmm"), error,
                            "the moments have no slope at the values that were reached; bound the "
                            "parameters, or leave `gmm` out");
  bool moved = false;
  for (int k = 0; k < s->about.parameters; k++) {
    moved |= s->theta[s->about.labels[k].slot] != beta[k];
    s->theta[s->about.labels[k].slot] = beta[k];
  }
  nf_block_fit_free(&fit->local);
  fit->local = (nf_block_fit){0};
  if ((moved && !nf_stack_evaluate(s, error)) ||
      !nf_block_fit_start(fit->end.at.model, &fit->local, error))
    return false;
  if (!fit->end.converged) nf_block_fit_move(&fit->local, beta);
  return true;
}

bool nf_minimise_moments(nf_estimate *const *estimates, size_t count, int steps,
                         const nf_parallel *parallel, nf_weighed_fit *fit, nf_error *error) {
  nf_stack *s = &fit->stack;
  return nf_stack_create(estimates, count, parallel, s, error) && descend(fit, parallel, error) &&
         (steps == 1 || (nf_stack_reweigh(s, error) && descend(fit, parallel, error)));
}

void nf_weighed_fit_free(nf_weighed_fit *fit) {
  nf_block_fit_free(&fit->local);
  nf_summaries_free(&fit->end, 1);
  nf_arena_free(&fit->stack.arena);
}
