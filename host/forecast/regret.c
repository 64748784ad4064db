#include "forecast/regret.h"

#include <math.h>
#include <string.h>

enum { ROUNDS_TOGETHER = 16 };

typedef struct {
  const double *theta;
  const nf_history *history;

  nf_solver *solvers;         /* [threads] */
  double **standing;          /* [threads]: the frame's values at the observed decisions */
  double *forgone, *distance; /* [training rows]; NaN where there is no best response */
} work;

/* Lets rows begin..end−1 deviate, each on its own. */
static bool deviate(const work *w, nf_solver *solver, size_t round, const double *standing,
                    size_t begin, size_t end) {
  const nf_game *game = solver->game;
  nf_frame *frame = &solver->frame;
  nf_solver_open(solver, round, w->theta, NULL);
  for (size_t row = 0; row < frame->rows; row++)
    solver->is_free[row] &= row >= begin && row < end && !isnan(frame->parameters[row][0]);
  frame->standing = game->rules->nested ? NULL : standing;
  nf_status status = nf_solver_solve(solver);
  frame->standing = NULL;
  if (status != NF_OK && status != NF_NOT_ISOLATED) return false;
  for (size_t i = 0; i < solver->count; i++) {
    size_t row = solver->rows[i];
    size_t at = frame->first_row + row;
    size_t cell = (size_t)nf_role_of(game, at)->utility * frame->capacity + row;
    double squares = 0;
    for (int a = 0; a < game->rules->decision_count; a++)
      squares += pow(*nf_frame_decision(frame, a, row) - game->columns[a][at], 2);
    w->forgone[at] = fmax(frame->values[cell] - standing[cell], 0);
    w->distance[at] = sqrt(squares);
  }
  return true;
}

static bool measure_rounds(void *context, size_t item, int worker, nf_error *error) {
  (void)error;
  const work *w = context;
  nf_solver *solver = &w->solvers[worker];
  const nf_game *game = solver->game;
  const nf_frame *frame = &solver->frame;
  for (size_t round = item * ROUNDS_TOGETHER;
       round < (item + 1) * ROUNDS_TOGETHER && round < game->training_rounds; round++) {
    nf_solver_open(solver, round, w->theta, NULL);
    nf_frame_run(game, &game->rules->equilibrium, frame, false);
    memcpy(w->standing[worker], frame->values,
           (size_t)frame->graph->count * frame->capacity * sizeof(double));
    for (size_t row = 0; row < frame->rows; row++) w->forgone[frame->first_row + row] = NAN;
    if (!game->rules->nested && deviate(w, solver, round, w->standing[worker], 0, frame->rows))
      continue;
    for (size_t row = 0; row < frame->rows; row++)
      (void)deviate(w, solver, round, w->standing[worker], row, row + 1);
  }
  return true;
}

bool nf_measure_regret(const nf_game *game, const nf_history *history, const double *theta,
                       const nf_crew *crew, nf_regret *regrets, nf_error *error) {
  size_t rows = nf_training_rows(game);
  size_t nodes = (size_t)game->rules->graph.count;
  nf_arena scratch = {0};

  work w = {theta,
            history,

            NF_NEW(&scratch, nf_solver, (size_t)crew->threads),
            NF_NEW(&scratch, double *, (size_t)crew->threads),
            NF_NEW(&scratch, double, rows),
            NF_NEW(&scratch, double, rows)};
  for (int t = 0; t < crew->threads && !scratch.failed; t++) {
    w.standing[t] = NF_MATRIX(&scratch, nodes, game->panel->largest_round);
    (void)nf_solver_create(game, history->spread, &scratch, &w.solvers[t]);
  }
  bool ok = nf_arena_ok(&scratch, error) &&
            nf_crew_run(crew, "best responses",
                        (game->training_rounds + ROUNDS_TOGETHER - 1) / ROUNDS_TOGETHER,
                        measure_rounds, &w, error);
  for (size_t row = 0; ok && row < rows; row++) {
    nf_regret *own = &regrets[game->panel->player[row]];
    if (isnan(w.forgone[row])) continue;
    *own = (nf_regret){own->rows + 1, own->forgone + w.forgone[row],
                       fmax(own->most_forgone, w.forgone[row]), own->distance + w.distance[row]};
  }
  nf_arena_free(&scratch);
  return ok;
}
