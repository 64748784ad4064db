#include "equilibrium/optimality.h"

#include <string.h>

#include "equilibrium/residuals.h"
#include "equilibrium/solve.h"

/* Of a decision's size: the move to either side, and the stretch that it is compared with. */
#define NUDGE 1e-9
#define SMOOTH 1e-5
enum { MOST_ROWS = 4000 };

/* Compares the change across each decision with that over a far longer stretch beside it. */
static void mark_jumps(const nf_game *game, const nf_frame *frame, int a, double size,
                       double *changes, bool *on_jump) {
  const double moves[] = {-NUDGE, NUDGE, 2 * NUDGE, SMOOTH};
  for (size_t i = 0; i < 4; i++) {
    for (size_t row = 0; row < frame->rows; row++)
      *nf_frame_decision(frame, a, row) =
          game->columns[a][frame->first_row + row] + moves[i] * size;
    nf_frame_run(game, &game->compiled->payoff, frame, NF_NEW_ROWS);
    for (size_t row = 0; row < frame->rows; row++) {
      changes[4 * row + i] =
          nf_frame_value(frame, nf_role_of(game, frame->first_row + row)->utility, row);
      *nf_frame_decision(frame, a, row) = game->columns[a][frame->first_row + row];
    }
  }
  for (size_t row = 0; row < frame->rows; row++) {
    const double *u = changes + 4 * row;
    on_jump[row] |= fabs(u[1] - u[0]) > 100 * fabs(u[3] - u[2]) + NUDGE * (fabs(u[0]) + fabs(u[1]));
  }
}

bool nf_check_optimality(const nf_game *game, const double *theta, const double *typical_size,
                         nf_optimality *found, nf_error *error) {
  const nf_compiled_model *compiled = game->compiled;
  size_t d = (size_t)compiled->decision_count;
  *found = (nf_optimality){0};
  if (!compiled->notched && (!compiled->curved || compiled->kinked)) return true;
  nf_arena scratch = {0};
  nf_solver solver;
  const nf_frame *frame = &solver.frame;
  double *shocks = NF_MATRIX(&scratch, nf_training_rows(game), d);
  double *changes = NF_MATRIX(&scratch, game->panel->largest_round, 4);
  bool *on_jump = NF_NEW(&scratch, bool, game->panel->largest_round);
  bool ok = (nf_solver_create(game, typical_size, &scratch, &solver) || nf_out_of_memory(error)) &&
            nf_find_residuals(game, theta, typical_size, game->training_rounds, false,
                              NF_ONE_THREAD, shocks, error);
  size_t stride = 1 + nf_training_rows(game) / MOST_ROWS;
  for (size_t round = 0; ok && round < game->training_rounds; round += stride) {
    nf_solver_open(&solver, round, theta, NULL);
    for (size_t i = 0; i < frame->rows * d; i++)
      solver.shock[i] = solver.is_free[i / d] ? shocks[frame->first_row * d + i] : 0;
    memset(on_jump, false, frame->rows);
    for (int a = 0; compiled->notched && a < (int)d; a++)
      mark_jumps(game, frame, a, typical_size[a], changes, on_jump);
    for (size_t row = 0; row < frame->rows; row++) {
      found->rows += solver.is_free[row];
      if (solver.is_free[row] && on_jump[row] && found->on_jump++ == 0)
        found->first_on_jump = frame->first_row + row;
    }
    found->rounds++;
    if (!game->decision_errors && !nf_solver_is_maximum(&solver) && found->improvable++ == 0)
      found->first_improvable = round;
  }
  nf_arena_free(&scratch);
  return ok;
}
