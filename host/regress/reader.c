#include "regress/reader.h"

#include <string.h>

#include "numerics/dense.h"

/* Slopes that cancel to this share leave a Hessian that the parameter does not reach. */
#define CANCELLED 1e-8

bool nf_reader_create(const nf_game *game, nf_arena *arena, nf_reader *r, nf_error *error) {
  const nf_compiled_model *compiled = game->compiled;
  size_t size = game->panel->largest_round * (size_t)compiled->decision_count;
  *r = (nf_reader){.game = game};
  if (!nf_has_shock(compiled))
    return nf_frame_create(game, !(compiled->kinked && compiled->regressors.nested), arena,
                           &r->recovery.frame) ||
           nf_out_of_memory(error);
  r->slopes = NF_MATRIX(arena, compiled->parameters.count, size);
  r->bends = NF_MATRIX(arena, compiled->parameters.count, size * (size_t)compiled->decision_count);
  return nf_recovery_create(game, arena, &r->recovery, error);
}

static size_t stride_of(const nf_reader *r) {
  return r->recovery.frame.capacity * r->recovery.frame.decision_count;
}

static void find_slopes(const nf_reader *r, int id) {
  const nf_frame *frame = &r->recovery.frame;
  size_t d = frame->decision_count;
  double *slopes = r->slopes + (size_t)id * stride_of(r);
  for (size_t row = 0; row < frame->rows; row++) {
    const nf_role *role = nf_role_of(r->game, frame->first_row + row);
    int k = r->game->chooses[frame->first_row + row] ? nf_role_parameter(role, id) : -1;
    for (size_t a = 0; a < d; a++)
      slopes[row * d + a] =
          k < 0 ? 0 : nf_frame_value(frame, role->gradients[(size_t)(1 + k) * d + a], row);
  }
  nf_recovery_divide(&r->recovery, slopes);
  for (size_t i = 0; i < frame->rows * d; i++)
    frame->direction[i % d * frame->capacity + i / d] = -slopes[i];
  nf_frame_run(r->game, &r->game->compiled->regressors, frame, NF_NEW_DIRECTION);
  for (size_t i = 0; i < frame->rows * d * d; i++) {
    size_t row = i / (d * d);
    r->bends[(size_t)id * stride_of(r) * d + i] = nf_frame_value(
        frame, nf_role_of(r->game, frame->first_row + row)->hessian_tangents[i % (d * d)], row);
  }
}

nf_recovery_status nf_reader_evaluate(nf_reader *r) {
  const nf_compiled_model *compiled = r->game->compiled;
  nf_recovery_status status = r->slopes ? nf_recover(&r->recovery) : NF_RECOVERED;
  if (status == NF_RECOVERED)
    nf_frame_run(r->game, &compiled->regressors, &r->recovery.frame, NF_NEW_ROWS);
  for (int id = 0; r->slopes && status == NF_RECOVERED && id < (int)compiled->parameters.count; id++)
    find_slopes(r, id);
  return status;
}

/* Σ θ_k × the terms after the first, in a general model. */
static double linear_part(const nf_reader *r, const nf_role *role, size_t row,
                          const double *terms) {
  const nf_frame *frame = &r->recovery.frame;
  double sum = 0;
  for (int k = 0; r->game->compiled->general && k < role->parameter_count; k++)
    sum += terms[1 + k] *
           frame->theta[nf_slot_of(r->game, role->parameter_ids[k], frame->first_row + row)];
  return sum;
}

void nf_read_condition(const nf_reader *r, const nf_role *role, size_t row, size_t a,
                       double *terms) {
  const nf_frame *frame = &r->recovery.frame;
  size_t d = frame->decision_count;
  for (size_t k = 0; k < (size_t)role->parameter_count; k++) {
    terms[1 + k] = r->slopes
                       ? r->slopes[(size_t)role->parameter_ids[k] * stride_of(r) + row * d + a]
                       : nf_frame_value(frame, role->gradients[(1 + k) * d + a], row);
  }
  terms[0] = (r->slopes ? r->recovery.shocks[row * d + a]
                        : -nf_frame_value(frame, role->gradients[a], row)) +
             linear_part(r, role, row, terms);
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

void nf_read_normal(const nf_reader *r, const nf_slack *slack, size_t row, double *normal) {
  size_t d = r->recovery.frame.decision_count;
  for (size_t a = 0; a < d; a++)
    normal[a] = nf_frame_value(&r->recovery.frame, slack->gradient[a], row);
  if (!r->slopes) return;
  double own[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  size_t pivots[NF_MAX_DECISIONS];
  memcpy(own, r->recovery.own + row * d * d, d * d * sizeof(double));
  if (nf_lu_factor(own, d, 0, pivots)) nf_lu_solve(own, d, pivots, normal);
}
