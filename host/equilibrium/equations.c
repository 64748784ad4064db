#include "equilibrium/equations.h"

#include <string.h>

#include "numerics/dense.h"

/* Equations that read each other's outcomes are solved in turn, until none moves by this share. */
#define SETTLED 1e-12
enum { MOST_SWEEPS = 200 };

/* An equation as a game of one condition, its gap, whose shock is the move in the outcome. So
 * recovering that shock solves it. */
typedef struct nf_equation_game {
  const nf_outcome_equation *equation;
  nf_role role;
  nf_compiled_model compiled;
  nf_game game; /* a row chooses where the equation holds */
  nf_recovery recovery;
  const nf_game *source;
  nf_frame source_frame;
  double *residuals; /* [rows] */
} equation_game;

static bool create_one(const nf_game *game, const double *const *lags, nf_arena *arena,
                       equation_game *own, nf_error *error) {
  const nf_compiled_model *whole = game->compiled;
  const nf_outcome_equation *equation = own->equation;
  own->role = (nf_role){.marginals = {equation->gap}, .shock_tangents = {equation->slope}};
  own->compiled = (nf_compiled_model){.graph = whole->graph,
                                      .decision_count = 1,
                                      .role_count = 1,
                                      .roles = &own->role,
                                      .shock_bends = equation->bends,
                                      .shocks_couple = equation->couples,
                                      .residuals = equation->gaps};
  own->game = *game;
  own->game.compiled = &own->compiled;
  own->game.lags = (const double **)lags;
  own->game.chooses = NF_NEW(arena, bool, game->panel->rows);
  own->residuals = NF_NEW(arena, double, game->panel->rows);
  if (own->source) (void)nf_frame_create(own->source, false, arena, &own->source_frame);
  return nf_recovery_create(&own->game, arena, &own->recovery, error);
}

bool nf_equation_solver_create(const nf_game *game, const nf_game *const *sources,
                               const double *const *lags, nf_arena *arena,
                               nf_equation_solver *solver, nf_error *error) {
  const nf_compiled_model *compiled = game->compiled;
  size_t rows = game->panel->rows;
  size_t count = compiled->columns.count;
  *solver =
      (nf_equation_solver){game, .equations = NF_NEW(arena, equation_game, compiled->solved_count)};
  for (int at = 0; at < NF_STANDPOINTS; at++) {
    const double **columns = solver->columns[at] = NF_NEW(arena, const double *, count + 1);
    if (!columns) return nf_out_of_memory(error);
    memcpy(columns, game->columns, count * sizeof *columns);
    for (int a = 0; at == NF_AT_PLAYED && a < compiled->decision_count; a++)
      columns[a] = NF_CLONE(arena, double, columns[a], rows);
    for (size_t e = 0; e < compiled->solved_count; e++) {
      int outcome = compiled->solved[e].column;
      columns[outcome] = NF_CLONE(arena, double, columns[outcome], rows);
    }
  }
  bool ok = nf_arena_ok(arena, error);
  for (size_t e = 0; ok && e < compiled->solved_count; e++) {
    solver->equations[e] =
        (equation_game){&compiled->solved[e], .source = sources ? sources[e] : NULL};
    ok = create_one(game, lags, arena, &solver->equations[e], error);
  }
  return ok;
}

static void read_residuals(equation_game *own, size_t index, size_t round, const double *theta) {
  const nf_outcome_equation *there = &own->source->compiled->solved[index];
  nf_frame *frame = &own->source_frame;
  nf_frame_open(own->source, round, theta, frame);
  nf_frame_run(own->source, &there->residuals, frame, NF_NEW_ROWS);
  memcpy(own->residuals + frame->first_row, nf_frame_values(frame, there->residual),
         frame->rows * sizeof(double));
}

void nf_hold_residuals(const nf_equation_solver *solver, size_t round, const double *theta,
                       const double *given, const bool *unobserved) {
  const nf_game *game = solver->game;
  size_t first = game->panel->round_start[round];
  size_t rows = game->panel->round_start[round + 1] - first;
  for (size_t e = 0; e < game->compiled->solved_count; e++) {
    equation_game *own = &solver->equations[e];
    int outcome = own->equation->column;
    if (given) {
      memcpy(own->residuals + first, given + e * game->panel->rows + first, rows * sizeof(double));
    } else {
      read_residuals(own, e, round, theta);
    }
    for (size_t row = first; row < first + rows; row++)
      own->game.chooses[row] = isfinite(own->residuals[row]) && (given || !unobserved[row]);
    for (int at = 0; at < NF_STANDPOINTS; at++)
      memcpy((double *)solver->columns[at][outcome] + first, game->columns[outcome] + first,
             rows * sizeof(double));
  }
}

/* An equation does not hold in a row that lacks a lag() which it needs. */
static void excuse_lags(const equation_game *own) {
  const nf_frame *frame = &own->recovery.frame;
  memset(own->recovery.shocks, 0, frame->rows * sizeof(double));
  nf_frame_run(&own->game, &own->equation->gaps, frame, NF_NEW_ROWS);
  for (size_t row = 0; row < frame->rows; row++) {
    bool *holds = &own->game.chooses[frame->first_row + row];
    int cause = own->equation->gap;
    if (!*holds || isfinite(nf_frame_value(frame, cause, row))) continue;
    nf_frame_blame(frame, &cause, &(size_t){row});
    *holds = frame->graph->nodes[cause].operation != NF_LAG;
  }
}

/* Returns the largest move, as a share of its outcome; or NaN. */
static double move_outcomes(equation_game *own, double *outcomes) {
  nf_recovery *recovery = &own->recovery;
  size_t rows = recovery->frame.rows;
  if (nf_recover(recovery) != NF_RECOVERED) return NAN;
  double largest = nf_max_abs(recovery->shocks, rows);
  for (size_t row = 0; isfinite(largest) && row < rows; row++)
    outcomes[row] += (outcomes[row] == 0 ? 1 : fabs(outcomes[row])) * recovery->shocks[row];
  return isfinite(largest) ? largest : NAN;
}

static double solve_one(const nf_equation_solver *solver, equation_game *own,
                        nf_standpoint standpoint, size_t round, const double *theta) {
  const double **columns = solver->columns[standpoint];
  nf_frame *frame = &own->recovery.frame;
  columns[solver->game->compiled->columns.count] = own->residuals;
  frame->columns = columns;
  nf_frame_open(&own->game, round, theta, frame);
  if (solver->game->compiled->lag_count > 0) excuse_lags(own);
  double *outcomes = (double *)columns[own->equation->column] + frame->first_row;
  double moved = move_outcomes(own, outcomes);
  if (!isnan(moved)) return moved;
  for (size_t row = 0; row < frame->rows; row++) {
    if (own->game.chooses[frame->first_row + row]) outcomes[row] = nf_outcome_guess(frame->rows);
  }
  return move_outcomes(own, outcomes);
}

bool nf_solve_equations(const nf_equation_solver *solver, nf_standpoint standpoint, size_t round,
                        const double *theta) {
  size_t count = solver->game->compiled->solved_count;
  for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
    bool moving = false;
    for (size_t e = 0; e < count; e++) {
      double moved = solve_one(solver, &solver->equations[e], standpoint, round, theta);
      if (isnan(moved)) return false;
      moving |= moved > SETTLED;
    }
    if (count == 1 || !moving) return true;
  }
  return false;
}
