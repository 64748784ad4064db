/* Semismooth Newton. Where that fails: implicit gradient play with a growing step, which finds
 * the boundary equilibria of unstable games; best responses, which cannot run off along a flat
 * tail; and then Newton from other starts. */
#include "equilibrium/solve.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "equilibrium/best_response.h"
#include "equilibrium/deviation.h"
#include "equilibrium/jacobian.h"
#include "equilibrium/kinks.h"
#include "equilibrium/newton.h"
#include "equilibrium/ramps.h"
#include "equilibrium/verify.h"
#include "numerics/continuation.h"
#include "numerics/krylov.h"

#define FIRST_PLAY_SHIFT 4.0
/* A failed attempt that ends this many sizes from the start has run off, however small its
 * residual. */
#define FAR_OFF 10.0
enum { LARGE_ROUND = 100, RESPONSES = 5, RESPONSE_TURNS = 3 };
enum { NEWTON_STEPS = 60, PLAY_STEPS = 200, ATTEMPTS = 8, DEVIATIONS = 8, LARGEST_DIRECT = 16 };
static const nf_path homotopy = {1, 1, 2e-4, INFINITY, 0, 200};
/* Newton steps that fail to descend soon cycle, so the first attempt hands over to play early. */
enum { FIRST_ATTEMPT_STALLS = 2, NEARBY_STEPS = 15, HASTE = 3 };

bool nf_solver_create(const nf_game *game, const double *typical_size, nf_arena *arena,
                      nf_solver *solver) {
  const nf_compiled_model *compiled = game->compiled;
  size_t capacity = game->panel->largest_round;
  size_t order = (size_t)compiled->decision_count + (size_t)compiled->constraint_count;
  *solver = (nf_solver){
      .game = game,
      .is_free = NF_NEW(arena, bool, capacity),
      .shock = NF_MATRIX(arena, capacity, (size_t)compiled->decision_count),
      .typical_size = typical_size,
      .order = order,
      .frozen =
          nf_arena_adopt(arena, calloc((size_t)compiled->graph.count, capacity * sizeof(double))),
      .scan = nf_arena_adopt(arena, calloc(capacity, NF_SCAN_DOUBLES * sizeof(double))),
      .krylov =
          nf_is_strategic(compiled)
              ? nf_arena_adopt(arena, calloc(capacity * order, NF_KRYLOV_VECTORS * sizeof(double)))
              : NULL,
      .rows = NF_NEW(arena, size_t, capacity),
      .clamped = nf_arena_array(arena, capacity, order, sizeof(bool))};
  double **vectors[] = {
      &solver->point,      &solver->start,     &solver->trial,           &solver->best,
      &solver->local,      &solver->previous,  &solver->homotopy_offset, &solver->earlier,
      &solver->weights,    &solver->step,      &solver->lower,           &solver->upper,
      &solver->base_scale, &solver->scale,     &solver->curvature,       &solver->force,
      &solver->residual,   &solver->responses, &solver->deviated};
  for (size_t i = 0; i < sizeof vectors / sizeof *vectors; i++)
    *vectors[i] = NF_MATRIX(arena, capacity, order);
  bool ok =
      nf_frame_create(game, false, arena, &solver->frame) && nf_ramps_create(solver, arena) &&
      nf_low_rank_create(capacity, order, (size_t)compiled->sum_count, arena, &solver->jacobian);
  solver->direct_limit = compiled->paired || solver->jacobian.dense_limit < LARGEST_DIRECT
                             ? solver->jacobian.dense_limit
                             : LARGEST_DIRECT;
  solver->frame.typical_size = typical_size;
  solver->frame.shocks = solver->shock;
  return ok;
}

void nf_solver_open(nf_solver *solver, size_t round, const double *theta, const double *start) {
  nf_frame *frame = &solver->frame;
  size_t d = (size_t)solver->game->compiled->decision_count;
  nf_frame_open(solver->game, round, theta, frame);
  if (solver->game->compiled->observes) start = NULL;
  memset(solver->shock, 0, frame->rows * d * sizeof(double));
  for (size_t row = 0; row < frame->rows; row++) {
    solver->is_free[row] = solver->game->chooses[frame->first_row + row];
    for (size_t a = 0; start && solver->is_free[row] && a < d; a++) {
      *nf_frame_decision(frame, (int)a, row) = start[frame->players[row] * d + a];
    }
  }
}

static void list_unknowns(nf_solver *solver) {
  const nf_frame *frame = &solver->frame;
  int d = solver->game->compiled->decision_count;
  solver->count = 0;
  for (size_t row = 0; row < frame->rows; row++) {
    if (!solver->is_free[row]) continue;
    const nf_variable *decisions = nf_role_of(solver->game, frame->first_row + row)->decisions;
    size_t k = solver->count * solver->order;
    solver->rows[solver->count++] = row;
    for (int a = 0; a < (int)solver->order; a++, k++) {
      solver->lower[k] = a < d ? decisions[a].min : 0;
      solver->upper[k] = a < d ? decisions[a].max : INFINITY;
      solver->start[k] = a < d ? nf_clamp(solver, k, *nf_frame_decision(frame, a, row)) : 0;
      solver->base_scale[k] = a < d ? fabs(solver->start[k]) + 0.01 * solver->typical_size[a] : 0;
    }
  }
}

/* Attempts 0 and 1 use the given start. Then come a low and a high corner, and scattered points. */
static void place_start(nf_solver *solver, int attempt) {
  size_t d = (size_t)solver->game->compiled->decision_count;
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    solver->point[k] = solver->start[k];
    if (solver->game->compiled->notched && k % solver->order < d) {
      size_t row = solver->frame.first_row + solver->rows[k / solver->order];
      solver->lower[k] = nf_role_of(solver->game, row)->decisions[k % solver->order].min;
      solver->upper[k] = nf_role_of(solver->game, row)->decisions[k % solver->order].max;
    }
    if (attempt < 2 || k % solver->order >= d) continue;
    double extent = 3 * fmax(solver->base_scale[k], solver->typical_size[k % solver->order]);
    double low = nf_clamp(solver, k, solver->start[k] - extent);
    double high = nf_clamp(solver, k, solver->start[k] + extent);
    double scattered = fmod(0.6180339887 * (double)(k + 1) * attempt, 1);
    solver->point[k] = low + (attempt == 2 ? 0.01 : attempt == 3 ? 0.99 : scattered) * (high - low);
  }
}

static bool is_equilibrium(nf_status status) {
  return status == NF_OK || status == NF_NOT_ISOLATED;
}

/* Iterates from the point, with its kinks first as soft as given, and verifies the end. */
static nf_status converge(nf_solver *solver, nf_newton_options options, double softness,
                          double *norm) {
  bool kinked = solver->game->compiled->kinked;
  solver->frame.softness = kinked ? fmax(softness, solver->lasting_softness) : 0;
  *norm = nf_newton_iterate(solver, options);
  if (kinked && !(*norm < NF_ROUNDING_FLOOR && nf_sharpen_kinks(solver))) {
    *norm = INFINITY;
    return NF_NOT_CONVERGED;
  }
  nf_status status = nf_equilibrium_verify(solver);
  return is_equilibrium(status) && kinked && !nf_land_on_kinks(solver) ? NF_NOT_ISOLATED : status;
}

static nf_status converge_from(nf_solver *solver, const double *start, double softness) {
  memcpy(solver->point, start, solver->count * solver->order * sizeof(double));
  return converge(solver, (nf_newton_options){.steps = NEWTON_STEPS, FIRST_ATTEMPT_STALLS},
                  softness, &(double){0});
}

/* Solves again from wherever players would rather be. In a large round, one move sets off others
 * for longer. */
static nf_status follow_deviations(nf_solver *solver, nf_status status) {
  size_t bytes = solver->count * solver->order * sizeof(double);
  int turns = solver->count > LARGE_ROUND ? 3 * DEVIATIONS : DEVIATIONS;
  for (int turn = 0; is_equilibrium(status) && nf_find_deviations(solver); turn++) {
    if (turn == turns) return NF_NOT_MAXIMUM;
    memcpy(solver->previous, solver->point, bytes);
    memcpy(solver->deviated, solver->trial, bytes);
    status = converge_from(solver, solver->deviated, NF_HARDEST);
    if (!is_equilibrium(status) && solver->game->compiled->kinked)
      status = converge_from(solver, solver->deviated, NF_SOFTEST / 100);
    if (is_equilibrium(status)) continue;
    memcpy(solver->point, solver->previous, bytes);
    return NF_NOT_MAXIMUM;
  }
  return status;
}

static bool prepare(nf_solver *solver) {
  list_unknowns(solver);
  solver->factored = false;
  if (solver->count > 0)
    nf_frame_run(solver->game, &solver->game->compiled->equilibrium, &solver->frame, NF_NEW_ROWS);
  return solver->count > 0;
}

/* Newton's method after every few best responses, of which the later go half way. */
static nf_status respond_in_turn(nf_solver *solver, int attempt) {
  size_t size = solver->count * solver->order;
  nf_status status = NF_NOT_CONVERGED;
  place_start(solver, attempt);
  for (int turn = 0; turn < RESPONSE_TURNS && !is_equilibrium(status); turn++) {
    for (int i = 0; i < RESPONSES; i++) nf_respond_best(solver, turn ? 0.5 : 1);
    memcpy(solver->responses, solver->point, size * sizeof(double));
    status = follow_deviations(
        solver, converge(solver, (nf_newton_options){.steps = NEWTON_STEPS, FIRST_ATTEMPT_STALLS},
                         NF_SOFTEST, &(double){0}));
    if (!is_equilibrium(status)) memcpy(solver->point, solver->responses, size * sizeof(double));
  }
  return status;
}

static bool has_run_off(const nf_solver *solver) {
  bool far = false;
  for (size_t k = 0; k < solver->count * solver->order; k++)
    far |= k % solver->order < solver->frame.decision_count &&
           !(fabs(solver->point[k] - solver->start[k]) <=
             FAR_OFF * fmax(solver->base_scale[k], solver->typical_size[k % solver->order]));
  return far;
}

static nf_status try_all_starts(nf_solver *solver) {
  size_t bytes = solver->count * solver->order * sizeof(double);
  memcpy(solver->best, solver->start, bytes);
  nf_status best_status = NF_NOT_CONVERGED;
  double best_norm = INFINITY;
  /* Most kinks need no rounding off, and a convex one is harder for it. */
  if (solver->game->compiled->kinked) {
    place_start(solver, 0);
    nf_newton_options briefly = {.steps = NEARBY_STEPS, FIRST_ATTEMPT_STALLS};
    if (follow_deviations(solver, converge(solver, briefly, NF_HARDEST, &(double){0})) == NF_OK)
      return NF_OK;
  }
  for (int attempt = 0; attempt < (solver->hasty ? 2 : ATTEMPTS); attempt++) {
    place_start(solver, attempt);
    nf_newton_options options =
        attempt % 3 == 1 ? (nf_newton_options){FIRST_PLAY_SHIFT, .steps = PLAY_STEPS, PLAY_STEPS}
                         : (nf_newton_options){.steps = NEWTON_STEPS,
                                               attempt == 0 ? FIRST_ATTEMPT_STALLS : NEWTON_STEPS};
    if (solver->hasty)
      options =
          (nf_newton_options){options.shift, .steps = options.steps / HASTE, FIRST_ATTEMPT_STALLS};
    double norm = 0;
    nf_status status = follow_deviations(
        solver, converge(solver, options, NF_SOFTEST / (attempt < 2 ? 1 : attempt), &norm));
    if (is_equilibrium(status)) return status;
    if (best_status == NF_NOT_CONVERGED &&
        (status == NF_NOT_MAXIMUM || (norm < best_norm && !has_run_off(solver)))) {
      best_status = status;
      best_norm = norm;
      memcpy(solver->best, solver->point, bytes);
    }
    if ((attempt == 1 || attempt == 3) && solver->game->compiled->curved &&
        !(solver->hasty && solver->game->compiled->kinked) &&
        is_equilibrium(status = respond_in_turn(solver, attempt)))
      return status;
  }
  memcpy(solver->point, solver->best, bytes);
  (void)nf_conditions_evaluate(solver, solver->point);
  solver->factored = false;
  return best_status;
}

nf_status nf_solver_solve(nf_solver *solver) {
  return prepare(solver) ? try_all_starts(solver) : NF_OK;
}

/* Newton's homotopy F(v) − t·F(start), in steps short enough for whole Newton steps. `best` holds
 * −F(start). */
static bool correct(void *context, double from, double to, bool last_chance) {
  (void)from, (void)last_chance;
  nf_solver *solver = context;
  size_t size = solver->count * solver->order;
  for (size_t k = 0; k < size; k++) solver->homotopy_offset[k] = to * solver->best[k];
  memcpy(solver->previous, solver->point, size * sizeof(double));
  nf_newton_options options = {.steps = NEWTON_STEPS, .whole_steps = true};
  bool arrived = nf_newton_iterate(solver, options) < NF_ROUNDING_FLOOR;
  if (!arrived) memcpy(solver->point, solver->previous, size * sizeof(double));
  memset(solver->homotopy_offset, 0, size * sizeof(double));
  return arrived;
}

nf_status nf_solver_follow(nf_solver *solver) {
  if (!prepare(solver)) return NF_OK;
  const nf_compiled_model *compiled = solver->game->compiled;
  place_start(solver, 0);
  solver->frame.softness = compiled->kinked ? NF_HARDEST : 0;
  if (!nf_conditions_evaluate(solver, solver->point)) return try_all_starts(solver);
  nf_conditions_rescale(solver);
  bool stands = nf_conditions_residual(solver, solver->point, 0) < 1e-12;
  for (size_t k = 0; k < solver->count * solver->order; k++)
    solver->best[k] = solver->clamped[k] ? 0 : -solver->force[k];
  nf_status status = NF_NOT_CONVERGED;
  if (stands ||
      (!compiled->kinked && !compiled->affine && nf_continuation(correct, solver, homotopy))) {
    status = nf_equilibrium_verify(solver);
  } else {
    place_start(solver, 0);
    status = converge(solver, (nf_newton_options){.steps = NEWTON_STEPS, FIRST_ATTEMPT_STALLS},
                      NF_SOFTEST / 100, &(double){0});
  }
  if (status == NF_NOT_CONVERGED) return try_all_starts(solver);
  if (compiled->notched) return follow_deviations(solver, status);
  return is_equilibrium(status) && nf_find_deviations(solver) ? NF_NOT_MAXIMUM : status;
}

nf_status nf_solver_step(nf_solver *solver, const double *multipliers) {
  if (!prepare(solver)) return NF_OK;
  place_start(solver, 0);
  for (size_t k = 0; k < solver->count * solver->order; k++) {
    if (k % solver->order >= solver->frame.decision_count)
      solver->point[k] = multipliers[nf_multiplier_index(solver, k)];
  }
  solver->frame.softness = solver->game->compiled->kinked ? NF_HARDEST : 0;
  return nf_newton_step(solver) ? NF_OK : try_all_starts(solver);
}

bool nf_solver_stand(nf_solver *solver) {
  if (!prepare(solver)) return false;
  place_start(solver, 0);
  solver->frame.softness = solver->game->compiled->kinked ? NF_HARDEST : 0;
  if (!nf_conditions_evaluate(solver, solver->point)) return false;
  nf_conditions_rescale(solver);
  return true;
}

bool nf_solver_is_maximum(nf_solver *solver) {
  if (!prepare(solver)) return true;
  place_start(solver, 0);
  solver->frame.softness = solver->game->compiled->kinked ? NF_HARDEST : 0;
  nf_status status = nf_equilibrium_verify(solver);
  return status != NF_NOT_MAXIMUM && !(is_equilibrium(status) && nf_find_deviations(solver));
}

void nf_solver_resume(nf_solver *solver, const double *point) {
  (void)prepare(solver);
  memcpy(solver->point, point, solver->count * solver->order * sizeof(double));
  solver->frame.softness =
      solver->game->compiled->kinked ? fmax(NF_HARDEST, solver->lasting_softness) : 0;
  (void)nf_conditions_evaluate(solver, solver->point);
  nf_conditions_rescale(solver);
  (void)nf_conditions_residual(solver, solver->point, NF_KKT_TOLERANCE);
  nf_conditions_linearise(solver, false);
  solver->factored = nf_jacobian_factor(solver, 0);
}
