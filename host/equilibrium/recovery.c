#include "equilibrium/recovery.h"

#include <string.h>

#include "kernels/common/small.h"
#include "numerics/dense.h"
#include "numerics/krylov.h"
#include "numerics/newton.h"

#define SINGULAR_PIVOT 1e-11
#define KRYLOV_TOLERANCE 1e-13
enum { MOST_STEPS = 60, LARGEST_DENSE = 100 };

bool nf_recovery_create(const nf_game *game, nf_arena *arena, nf_recovery *r, nf_error *error) {
  size_t d = (size_t)game->compiled->decision_count;
  size_t size = game->panel->largest_round * d;
  bool couple = game->compiled->shocks_couple;
  /* A kink or a constraint needs each row's own slope. */
  bool iterates =
      couple && d == 1 && !game->compiled->kinked && game->compiled->constraint_count == 0;
  if (couple && !iterates && size > NF_MAX_COUPLED_SHOCKS) {
    return nf_source_reject(&game->compiled->source, nf_place_at("shock"), error,
                            "where a shock stands in an aggregate beside kinks, constraints or "
                            "several decisions, a round may have at most %d decisions",
                            NF_MAX_COUPLED_SHOCKS);
  }
  size_t dense = nf_smaller(size, NF_MAX_COUPLED_SHOCKS);
  *r = (nf_recovery){game,
                     .shocks = NF_NEW(arena, double, size),
                     .step = NF_MATRIX(arena, 3, size),
                     .factors = NF_MATRIX(arena, couple ? dense : size, couple ? dense : d),
                     .scales = NF_NEW(arena, double, size),
                     .own = NF_MATRIX(arena, size, d),
                     .pivots = NF_NEW(arena, size_t, size),
                     .krylov = iterates && size > LARGEST_DENSE
                                   ? NF_MATRIX(arena, NF_KRYLOV_VECTORS, size)
                                   : NULL};
  (void)nf_frame_create(game, false, arena, &r->frame);
  r->frame.shocks = r->shocks;
  return nf_arena_ok(arena, error);
}

static size_t size_of(const nf_recovery *r) {
  return r->frame.rows * r->frame.decision_count;
}

/* step = −F. Returns its scaled length. */
static double read_conditions(const nf_recovery *r) {
  const nf_frame *frame = &r->frame;
  double squares = 0;
  for (size_t row = 0, k = 0; row < frame->rows; row++) {
    const nf_role *role = nf_role_of(r->game, frame->first_row + row);
    for (size_t a = 0; a < frame->decision_count; a++, k++) {
      r->step[k] = r->game->chooses[frame->first_row + row]
                       ? -nf_frame_value(frame, role->marginals[a], row)
                       : 0;
      squares += r->step[k] * r->scales[k] * r->step[k] * r->scales[k];
    }
  }
  return sqrt(squares);
}

/* Column j of every block comes from one tangent. */
static void read_column(nf_recovery *r, size_t j) {
  const nf_frame *frame = &r->frame;
  size_t d = frame->decision_count;
  memset(frame->direction, 0, d * frame->capacity * sizeof(double));
  for (size_t k = j; k < size_of(r); k += r->width) {
    bool chooses = r->game->chooses[frame->first_row + k / d];
    frame->direction[k % d * frame->capacity + k / d] = chooses;
  }
  nf_frame_run(r->game, &r->game->compiled->residuals, frame, NF_NEW_DIRECTION);
  for (size_t row = 0, k = 0; row < frame->rows; row++) {
    const nf_role *role = nf_role_of(r->game, frame->first_row + row);
    bool own = r->width == d || (j >= k && j < k + d);
    for (size_t a = 0; a < d; a++, k++) {
      r->factors[k * r->width + j] = r->game->chooses[frame->first_row + row]
                                         ? nf_frame_value(frame, role->shock_tangents[a], row)
                                         : k % r->width == j;
      if (own) r->own[k * d + j % d] = r->factors[k * r->width + j];
    }
  }
}

/* B·x, with its rows scaled. */
static void multiply(void *context, const double *x, double *product) {
  const nf_recovery *r = context;
  const nf_frame *frame = &r->frame;
  const bool *chooses = r->game->chooses + frame->first_row;
  for (size_t row = 0; row < frame->rows; row++) frame->direction[row] = chooses[row] ? x[row] : 0;
  nf_frame_run(r->game, &r->game->compiled->residuals, frame, NF_NEW_DIRECTION);
  for (size_t row = 0; row < frame->rows; row++)
    product[row] =
        !chooses[row]
            ? x[row]
            : r->scales[row] *
                  nf_frame_value(
                      frame, nf_role_of(r->game, frame->first_row + row)->shock_tangents[0], row);
}

/* False where a row's sum cannot stand for its size. */
static bool scale_by_sums(const nf_recovery *r) {
  nf_fill(r->scales, 1, (int)size_of(r));
  multiply((void *)r, r->scales, r->own);
  for (size_t k = 0; k < size_of(r); k++) r->scales[k] = 1 / r->own[k];
  return isfinite(nf_max_abs(r->scales, size_of(r)) + nf_max_abs(r->own, size_of(r)));
}

static nf_recovery_status factor(nf_recovery *r) {
  if (r->iterative) return scale_by_sums(r) ? NF_RECOVERED : NF_UNDEFINED;
  for (size_t j = 0; j < r->width; j++) read_column(r, j);
  for (size_t k = 0; k < size_of(r); k++) {
    double largest = nf_max_abs(r->factors + k * r->width, r->width);
    if (!(largest > 0 && isfinite(largest))) {
      r->faulty_row = k / r->frame.decision_count;
      return largest == 0 ? NF_SINGULAR : NF_UNDEFINED;
    }
    r->scales[k] = 1 / largest;
    for (size_t j = 0; j < r->width; j++) r->factors[k * r->width + j] *= r->scales[k];
  }
  for (size_t k = 0; k < size_of(r); k += r->width) {
    if (!nf_lu_factor(r->factors + k * r->width, r->width, SINGULAR_PIVOT, r->pivots + k))
      return NF_SINGULAR;
  }
  return NF_RECOVERED;
}

void nf_recovery_divide(const nf_recovery *r, double *b) {
  for (size_t k = 0; k < size_of(r); k++) b[k] *= r->scales[k];
  if (r->iterative && !nf_gmres(&(nf_operator){multiply, (void *)r, size_of(r), r->krylov},
                                KRYLOV_TOLERANCE, NF_USUAL_CYCLES, b))
    nf_fill(b, NAN, (int)size_of(r));
  for (size_t k = 0; !r->iterative && k < size_of(r); k += r->width)
    nf_lu_solve(r->factors + k * r->width, r->width, r->pivots + k, b + k);
}

/* After F, `step` has room for the Newton step and for the point that it starts from. */
static double residual(void *context) {
  nf_recovery *r = context;
  r->status = factor(r);
  r->unit = 1 + nf_max_abs(r->shocks, size_of(r));
  return r->status == NF_RECOVERED ? read_conditions(r) / r->unit : NAN;
}

static nf_direction direction(void *context, double shift, double norm) {
  (void)shift, (void)norm;
  nf_recovery *r = context;
  nf_recovery_divide(r, memcpy(r->step + size_of(r), r->step, size_of(r) * sizeof(double)));
  memcpy(r->step + 2 * size_of(r), r->shocks, size_of(r) * sizeof(double));
  return NF_DESCENT_DIRECTION;
}

static bool try_step(void *context, double length) {
  nf_recovery *r = context;
  size_t size = size_of(r);
  for (size_t k = 0; k < size; k++)
    r->shocks[k] = r->step[2 * size + k] + length * r->step[size + k];
  nf_frame_run(r->game, &r->game->compiled->residuals, &r->frame, NF_NEW_PARAMETERS);
  return isfinite(read_conditions(r));
}

static double trial_residual(void *context) {
  const nf_recovery *r = context;
  return read_conditions(r) / r->unit;
}

static nf_recovery_status solve(nf_recovery *r) {
  static const nf_newton_problem problem = {residual, direction, try_step, trial_residual, NULL};
  const nf_compiled_model *compiled = r->game->compiled;
  r->width = compiled->shocks_couple ? size_of(r) : r->frame.decision_count;
  r->faulty_row = 0;
  memset(r->shocks, 0, size_of(r) * sizeof(double));
  nf_frame_run(r->game, &compiled->residuals, &r->frame, NF_NEW_ROWS);
  nf_newton_options options = {.steps = MOST_STEPS, .tolerance = 1e-15};
  bool solved = !compiled->shock_bends ? !isnan(residual(r)) && direction(r, 0, 0) && try_step(r, 1)
                                       : nf_newton(&problem, r, options) < NF_ROUNDING_FLOOR;
  return solved || r->status != NF_RECOVERED ? r->status : NF_UNDEFINED;
}

nf_recovery_status nf_recover(nf_recovery *r) {
  r->iterative = r->krylov && size_of(r) > LARGEST_DENSE;
  nf_recovery_status status = solve(r);
  if (status == NF_RECOVERED || !r->iterative || size_of(r) > NF_MAX_COUPLED_SHOCKS) return status;
  r->iterative = false;
  return solve(r);
}

bool nf_recovery_refuse(const nf_recovery *r, size_t round, nf_recovery_status status,
                        nf_error *error) {
  const nf_game *game = r->game;
  return nf_panel_reject(
      game->panel, game->panel->round_start[round] + r->faulty_row, -1, error,
      "the shocks of round '%.60s' cannot be recovered: %s", game->panel->round_names[round],
      status == NF_SINGULAR
          ? "their effects on the marginal utilities are singular there, as when one moves none"
          : "no value of them meets its conditions");
}
