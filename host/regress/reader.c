#include "regress/reader.h"

#include <string.h>

#include "numerics/dense.h"

/* Slopes that cancel to this share leave a Hessian that the parameter does not reach. */
#define CANCELLED 1e-8

/* Noise that is added to the marginal utility F: e = −F. */

static bool create_marginal(nf_reader *r, nf_arena *arena, nf_error *error) {
  const nf_compiled_model *compiled = r->view->game->compiled;
  bool row_by_row = compiled->sides.nested || (r->view->reach && compiled->regressors.nested);
  bool made = nf_frame_create(r->view->game, !row_by_row, arena, &r->recovery.frame);
  r->recovery.frame.quick = true;
  return made || nf_out_of_memory(error);
}

static nf_recovery_status evaluate_marginal(nf_reader *r) {
  nf_frame_run(r->view->game, &r->view->game->compiled->regressors, &r->recovery.frame,
               NF_NEW_ROWS);
  return NF_RECOVERED;
}

static void read_gradients(const nf_frame *frame, const int *gradients, int count, size_t row,
                           size_t a, double *terms) {
  for (size_t t = 0; t <= (size_t)count; t++)
    terms[t] = nf_frame_value(frame, gradients[t * frame->decision_count + a], row);
  terms[0] = -terms[0];
}

static void read_marginal(const nf_reader *r, const nf_role *role, size_t row, size_t a,
                          double *terms) {
  read_gradients(&r->recovery.frame, role->gradients, role->parameter_count, row, a, terms);
}

static const nf_residual_kind marginal = {false, create_marginal, evaluate_marginal, read_marginal,
                                          NULL};

/* The model's own shock, which solves F(θ, ω) = 0: e = ω, and x = (∂F/∂ω)⁻¹ ∂F/∂θ. */

static bool create_shock(nf_reader *r, nf_arena *arena, nf_error *error) {
  const nf_compiled_model *compiled = r->view->game->compiled;
  size_t size = r->view->game->panel->largest_round * (size_t)compiled->decision_count;
  r->slopes = NF_MATRIX(arena, compiled->parameters.count, size);
  r->bends = NF_MATRIX(arena, compiled->parameters.count, size * (size_t)compiled->decision_count);
  return nf_recovery_create(r->view->game, arena, &r->recovery, error);
}

static size_t stride_of(const nf_reader *r) {
  return r->recovery.frame.capacity * r->recovery.frame.decision_count;
}

static void find_slopes(const nf_reader *r, int id) {
  const nf_frame *frame = &r->recovery.frame;
  size_t d = frame->decision_count;
  double *slopes = r->slopes + (size_t)id * stride_of(r);
  for (size_t row = 0; row < frame->rows; row++) {
    const nf_role *role = nf_role_of(r->view->game, frame->first_row + row);
    int k = r->view->game->chooses[frame->first_row + row] ? nf_role_parameter(role, id) : -1;
    for (size_t a = 0; a < d; a++)
      slopes[row * d + a] =
          k < 0 ? 0 : nf_frame_value(frame, role->gradients[(size_t)(1 + k) * d + a], row);
  }
  nf_recovery_divide(&r->recovery, slopes);
  for (size_t i = 0; i < frame->rows * d; i++)
    frame->direction[i % d * frame->capacity + i / d] = -slopes[i];
  nf_frame_run(r->view->game, &r->view->game->compiled->regressors, frame, NF_NEW_DIRECTION);
  for (size_t i = 0; i < frame->rows * d * d; i++) {
    size_t row = i / (d * d);
    r->bends[(size_t)id * stride_of(r) * d + i] = nf_frame_value(
        frame, nf_role_of(r->view->game, frame->first_row + row)->hessian_tangents[i % (d * d)],
        row);
  }
}

static nf_recovery_status evaluate_shock(nf_reader *r) {
  nf_recovery_status status = nf_recover(&r->recovery);
  if (status != NF_RECOVERED) return status;
  (void)evaluate_marginal(r);
  for (int id = 0; id < (int)r->view->game->compiled->parameters.count; id++) find_slopes(r, id);
  return status;
}

static void read_shock(const nf_reader *r, const nf_role *role, size_t row, size_t a,
                       double *terms) {
  size_t at = row * r->recovery.frame.decision_count + a;
  terms[0] = r->recovery.shocks[at];
  for (int k = 0; k < role->parameter_count; k++)
    terms[1 + k] = r->slopes[(size_t)role->parameter_ids[k] * stride_of(r) + at];
}

static void divide_by_own_slope(const nf_reader *r, size_t row, double *change) {
  size_t d = r->recovery.frame.decision_count;
  double own[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  size_t pivots[NF_MAX_DECISIONS];
  memcpy(own, r->recovery.own + row * d * d, d * d * sizeof(double));
  if (nf_lu_factor(own, d, 0, pivots)) nf_lu_solve(own, d, pivots, change);
}

static const nf_residual_kind shock = {true, create_shock, evaluate_shock, read_shock,
                                       divide_by_own_slope};

bool nf_reader_create(nf_arena *arena, nf_reader *r, nf_error *error) {
  if (!r->kind) r->kind = nf_has_shock(r->view->game->compiled) ? &shock : &marginal;
  return r->kind->create(r, arena, error);
}

/* Σ θ_k × the terms after the first, where those are linearised at θ. */
static double linear_part(const nf_reader *r, const nf_role *role, size_t row,
                          const double *terms) {
  const nf_frame *frame = &r->recovery.frame;
  double sum = 0;
  bool linearised = r->view->game->compiled->general || r->view->decision_errors;
  for (int k = 0; linearised && k < role->parameter_count; k++)
    sum += terms[1 + k] *
           frame->theta[nf_slot_of(r->view->game, role->parameter_ids[k], frame->first_row + row)];
  return sum;
}

void nf_read_condition(const nf_reader *r, const nf_role *role, size_t row, size_t a,
                       double *terms) {
  r->kind->read(r, role, row, a, terms);
  terms[0] += linear_part(r, role, row, terms);
}

void nf_read_marginal(const nf_reader *r, const nf_role *role, const int *gradients, size_t row,
                      size_t a, double *terms) {
  read_gradients(&r->recovery.frame, gradients, role->parameter_count, row, a, terms);
  terms[0] += linear_part(r, role, row, terms);
}

void nf_read_hessian(const nf_reader *r, const nf_role *role, size_t row, size_t cell,
                     double *terms) {
  const nf_frame *frame = &r->recovery.frame;
  size_t d = frame->decision_count;
  for (size_t k = 0; k < (size_t)role->parameter_count; k++) {
    double direct = nf_frame_value(frame, role->hessians[(1 + k) * d * d + cell], row);
    double bend =
        r->bends ? r->bends[((size_t)role->parameter_ids[k] * stride_of(r) + row * d) * d + cell]
                 : 0;
    terms[1 + k] = fabs(direct + bend) <= CANCELLED * fabs(bend) ? 0 : direct + bend;
  }
  terms[0] = nf_frame_value(frame, role->hessians[cell], row) - linear_part(r, role, row, terms);
}
