#include "equilibrium/simulation.h"

#include <math.h>
#include <string.h>

#include "numerics/anderson.h"

/* As shares of a decision's size: where play and outcomes agree, and where they do unless the last
 * step still gained. */
#define AGREED 1e-11
#define NEARLY_AGREED 1e-7
enum { PROJECTIONS = 6, MOST_ITERATES = 200 };
/* The vectors of `iterates`, before Anderson's own. */
enum { POINT, IMAGE, LAST_POINT, ITERATE_VECTORS };

static bool create_equations(nf_simulation *simulation, nf_arena *arena, nf_error *error) {
  const nf_game *game = simulation->setting.game;
  const nf_compiled_model *compiled = game->compiled;
  bool reads = compiled->reads_outcome && compiled->reads_played;
  simulation->circular =
      compiled->purpose.generates ? reads || compiled->observes : reads && !compiled->observes;
  if (compiled->solved_count == 0 && !simulation->circular) return true;
  simulation->held_under = NF_NEW(arena, const double *, game->panel->rounds);
  simulation->iterates = NF_MATRIX(arena, ITERATE_VECTORS + NF_ANDERSON_VECTORS,
                                   game->panel->largest_round * (size_t)compiled->decision_count);
  return nf_equation_solver_create(game, simulation->setting.sources, simulation->lags, arena,
                                   &simulation->equations, error);
}

bool nf_simulation_create(nf_setting setting, nf_arena *arena, nf_simulation *simulation,
                          nf_error *error) {
  const nf_game *game = setting.game;
  const nf_compiled_model *compiled = game->compiled;
  size_t rows = game->panel->rows;
  size_t d = (size_t)compiled->decision_count;
  *simulation =
      (nf_simulation){.setting = setting,
                      .lags = NF_CLONE(arena, const double *, game->lags, compiled->lag_count),
                      .lagged = NF_NEW(arena, double *, compiled->lag_count),
                      .fed = NF_NEW(arena, bool, rows),
                      .values = NF_MATRIX(arena, rows, d),
                      .status = NF_NEW(arena, uint8_t, rows)};
  if (!nf_batch_create(game, setting.typical_size, arena, &simulation->batch))
    return nf_out_of_memory(error);
  for (size_t a = 0; a < d; a++) {
    for (size_t row = 0; row < rows; row++) simulation->values[row * d + a] = game->columns[a][row];
  }
  for (size_t l = 0; l < compiled->lag_count && setting.feeds && memchr(setting.feeds, true, rows);
       l++) {
    if (!compiled->lags[l].fed) continue;
    simulation->lags[l] = NF_CLONE(arena, double, game->lags[l], rows);
    simulation->lagged[l] = NF_NEW(arena, double, rows);
    simulation->sequential = true;
  }
  simulation->batch.frame.lags = simulation->lags;
  return nf_arena_ok(arena, error) && create_equations(simulation, arena, error);
}

/* Gives the frame the outcomes that a formula means. */
static void stand(nf_simulation *simulation, nf_standpoint standpoint) {
  if (!simulation->equations.game) return;
  simulation->batch.frame.columns = simulation->equations.columns[standpoint];
  simulation->batch.hoisted = 0;
}

static nf_standpoint standpoint_of(const nf_compiled_model *compiled, int node) {
  bool as_played = compiled->reads_played && !compiled->graph.nodes[node].observes;
  return as_played || compiled->purpose.generates ? NF_AT_PLAYED : NF_AT_OBSERVED;
}

static nf_standpoint standpoint_of_game(const nf_simulation *simulation) {
  return simulation->circular ? NF_AT_PLAYED : NF_AT_OBSERVED;
}

static void read_lags(nf_simulation *simulation) {
  const nf_game *game = simulation->setting.game;
  const nf_frame *frame = &simulation->batch.frame;
  for (size_t l = 0; l < game->compiled->lag_count; l++) {
    for (size_t at = frame->first_row; simulation->lagged[l] && at < frame->first_row + frame->rows;
         at++) {
      uint32_t from = game->lag_from[l][at];
      if (from && simulation->fed[from - 1])
        ((double *)simulation->lags[l])[at] = simulation->lagged[l][from - 1];
    }
  }
  simulation->batch.hoisted = 0;
}

/* `decisions` may be NULL. Both go by all rows. */
static void load(const nf_round_batch *batch, const double *decisions, const double *shocks) {
  const nf_frame *frame = &batch->frame;
  size_t d = frame->decision_count;
  size_t first = frame->first_row * d;
  for (size_t i = 0; shocks && i < frame->rows * d; i++)
    batch->shocks[i] = isnan(shocks[first + i]) ? 0 : shocks[first + i];
  if (decisions && d == 1)
    memcpy(frame->decisions, decisions + first, frame->rows * sizeof(double));
  for (size_t i = 0; decisions && d > 1 && i < frame->rows * d; i++)
    *nf_frame_decision(frame, (int)(i % d), i / d) = decisions[first + i];
}

/* Takes the pinned players and those without an estimate out of play, with their status. */
static void hold_players(nf_simulation *simulation) {
  const nf_setting *setting = &simulation->setting;
  const nf_frame *frame = &simulation->batch.frame;
  size_t d = frame->decision_count;
  for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++) {
    const double *pin = setting->pinned ? setting->pinned + frame->players[row] * d : NULL;
    bool pinned = pin && !isnan(*pin);
    if (!pinned && nf_has_estimate(setting->game, frame->theta, at)) continue;
    for (size_t a = 0; pinned && a < d; a++) *nf_frame_decision(frame, (int)a, row) = pin[a];
    simulation->status[at] = pinned ? NF_PINNED : NF_TOO_FEW_ROWS;
    simulation->batch.is_free[row] = false;
  }
}

/* Evaluates what later rounds' lags will read, with the play in place of the data that it feeds. */
static void feed(nf_simulation *simulation) {
  const nf_game *game = simulation->setting.game;
  const nf_frame *frame = &simulation->batch.frame;
  size_t d = frame->decision_count;
  for (size_t l = 0; l < game->compiled->lag_count; l++) {
    const nf_lag *lag = &game->compiled->lags[l];
    if (!simulation->lagged[l]) continue;
    stand(simulation, standpoint_of(game->compiled, lag->node));
    for (size_t i = 0; i < frame->rows * d; i++) {
      size_t at = frame->first_row + i / d;
      *nf_frame_decision(frame, (int)(i % d), i / d) = simulation->setting.feeds[at]
                                                           ? simulation->values[at * d + i % d]
                                                           : game->columns[i % d][at];
      simulation->fed[at] = true;
    }
    nf_tape_run(&lag->plan.shared, frame, 0, frame->rows, NF_NEW_ROWS);
    memcpy(simulation->lagged[l] + frame->first_row, nf_frame_values(frame, lag->node),
           frame->rows * sizeof(double));
  }
}

/* One step toward each constraint that the row breaks, along its normal. */
static void project(const nf_game *game, const nf_frame *frame, size_t row) {
  const nf_role *role = nf_role_of(game, frame->first_row + row);
  int d = game->compiled->decision_count;
  for (int j = 0; j < game->compiled->constraint_count; j++) {
    const nf_slack *limit = &game->compiled->constraints[j];
    double slack = nf_frame_value(frame, limit->value, row);
    double squares = 0;
    for (int a = 0; a < d; a++) squares += pow(nf_frame_value(frame, limit->gradient[a], row), 2);
    for (int a = 0; slack < 0 && squares > 0 && a < d; a++)
      *nf_frame_decision(frame, a, row) -=
          slack * nf_frame_value(frame, limit->gradient[a], row) / squares;
  }
  for (int a = 0; a < d; a++) {
    double *x = nf_frame_decision(frame, a, row);
    *x = fmin(fmax(*x, role->decisions[a].min), role->decisions[a].max);
  }
}

static void add_noise(nf_round_batch *batch, const double *noise) {
  const nf_game *game = batch->solver.game;
  const nf_frame *frame = &batch->frame;
  size_t d = frame->decision_count;
  for (size_t i = 0; i < frame->rows * d; i++) {
    if (batch->is_free[i / d] && !isnan(noise[frame->first_row * d + i]))
      *nf_frame_decision(frame, (int)(i % d), i / d) += noise[frame->first_row * d + i];
  }
  for (int turn = 0; turn < (game->compiled->constraint_count ? PROJECTIONS : 1); turn++) {
    if (game->compiled->constraint_count)
      nf_frame_run(game, &game->compiled->bindings, frame, NF_NEW_ROWS);
    for (size_t row = 0; row < frame->rows; row++) {
      if (batch->is_free[row]) project(game, frame, row);
    }
  }
}

static void fail_round(const nf_simulation *simulation, size_t round) {
  const size_t *start = simulation->setting.game->panel->round_start + round;
  for (size_t row = start[0]; row < start[1]; row++) {
    if (simulation->status[row] != NF_PINNED) simulation->status[row] = NF_NOT_CONVERGED;
  }
}

/* Step 2, which gives the same under every sample of the shocks unless lags carry those on. */
static void hold_equations(const nf_simulation *simulation, const nf_play *play, size_t round) {
  const nf_equation_solver *solver = &simulation->equations;
  const double **known = &simulation->held_under[round];
  if (*known == play->theta && !simulation->sequential && !play->residuals) return;
  nf_hold_residuals(solver, round, play->theta, play->residuals, simulation->setting.unobserved);
  /* Where the data is being made, its decisions are only a start. */
  bool holds = nf_solve_equations(solver, NF_AT_OBSERVED, round, play->theta) || play->residuals;
  *known = holds ? play->theta : NULL;
}

/* Step 4, at decisions of [the round's rows][decisions]. */
static bool solve_at(const nf_simulation *simulation, const double *decisions, size_t round,
                     const double *theta) {
  const nf_compiled_model *compiled = simulation->setting.game->compiled;
  const nf_equation_solver *solver = &simulation->equations;
  const size_t *start = simulation->setting.game->panel->round_start + round;
  size_t d = (size_t)compiled->decision_count;
  size_t rows = start[1] - start[0];
  for (size_t i = 0; i < rows * d; i++)
    ((double *)solver->columns[NF_AT_PLAYED][i % d])[start[0] + i / d] = decisions[i];
  for (size_t e = 0; e < compiled->solved_count; e++) {
    int outcome = compiled->solved[e].column;
    memcpy((double *)solver->columns[NF_AT_PLAYED][outcome] + start[0],
           solver->columns[NF_AT_OBSERVED][outcome] + start[0], rows * sizeof(double));
  }
  return nf_solve_equations(solver, NF_AT_PLAYED, round, theta);
}

/* Step 3, into `values`. */
static void play_frame(nf_simulation *simulation, const nf_play *play, nf_approach approach) {
  nf_round_batch *batch = &simulation->batch;
  const nf_frame *frame = &batch->frame;
  size_t first = frame->first_row * frame->decision_count;
  stand(simulation, standpoint_of_game(simulation));
  nf_batch_solve(batch, approach);
  if (play->equilibria) nf_frame_copy_decisions(frame, play->equilibria + first);
  if (play->noise) add_noise(batch, play->noise);
  nf_frame_copy_decisions(frame, simulation->values + first);
}

/* Steps 3 and 4 of the frame's one round, until the decisions that the outcomes are solved at are
 * those that are played. Anderson's method sees them in units of their typical sizes. */
static bool play_until_agreed(nf_simulation *simulation, const nf_play *play, size_t round,
                              nf_approach approach) {
  const nf_frame *frame = &simulation->batch.frame;
  const double *unit = simulation->setting.typical_size;
  size_t d = frame->decision_count;
  size_t size = frame->rows * d;
  double *values = simulation->values + frame->first_row * d;
  double *point = simulation->iterates + POINT * size;
  double *image = simulation->iterates + IMAGE * size;
  double *last_point = simulation->iterates + LAST_POINT * size;
  nf_anderson anderson = {size, 0, simulation->iterates + ITERATE_VECTORS * size};
  nf_frame_copy_decisions(frame, values);
  for (size_t i = 0; i < size; i++) point[i] = values[i] / unit[i % d];
  double last_gap = INFINITY;
  for (int turn = 0; turn < MOST_ITERATES; turn++) {
    for (size_t i = 0; turn > 0 && i < size; i++) {
      if (simulation->batch.is_free[i / d]) values[i] = point[i] * unit[i % d];
    }
    bool solved = solve_at(simulation, values, round, play->theta);
    if (solved) play_frame(simulation, play, approach);
    if (!solved || simulation->batch.status[0] == NF_NOT_CONVERGED) {
      if (turn == 0) return false;
      for (size_t i = 0; i < size; i++) point[i] = (point[i] + last_point[i]) / 2;
      continue;
    }
    double gap = 0;
    for (size_t i = 0; i < size; i++) {
      image[i] = values[i] / unit[i % d];
      gap = fmax(gap, fabs(image[i] - point[i]) / (fabs(image[i]) + 0.01));
    }
    if (gap <= AGREED || (gap <= NEARLY_AGREED && gap >= last_gap)) return true;
    last_gap = gap;
    memcpy(last_point, point, size * sizeof *point);
    nf_anderson_step(&anderson, image, point);
  }
  return false;
}

static void play_stretch(nf_simulation *simulation, const nf_play *play, size_t first, size_t end) {
  const nf_setting *setting = &simulation->setting;
  const nf_compiled_model *compiled = setting->game->compiled;
  const nf_round_batch *batch = &simulation->batch;
  const nf_frame *frame = &batch->frame;
  size_t d = frame->decision_count;
  bool solves = simulation->equations.game;
  nf_approach approach = !play->nearby        ? setting->approach
                         : batch->multipliers ? NF_FIRST_ORDER
                                              : NF_FROM_NEARBY;
  for (size_t round = first; solves && round < end; round++)
    hold_equations(simulation, play, round);
  bool agreed = !simulation->circular || play_until_agreed(simulation, play, first, approach);
  if (!simulation->circular) play_frame(simulation, play, approach);
  uint8_t *status = simulation->status + frame->first_row;
  const uint8_t *is_free = (const uint8_t *)batch->is_free;
  for (size_t row = 0, rows = frame->rows; row < rows; row++)
    status[row] |= (uint8_t)(batch->status[row] * is_free[row]);
  double *values = simulation->values + frame->first_row * d;
  for (size_t i = 0; setting->nudges && i < frame->rows * d; i++)
    values[i] += setting->nudges[frame->first_row * d + i];
  for (size_t round = first; solves && round < end; round++) {
    const double *played = simulation->values + setting->game->panel->round_start[round] * d;
    if (!agreed || !simulation->held_under[round] ||
        (compiled->reads_played && !solve_at(simulation, played, round, play->theta)))
      fail_round(simulation, round);
  }
}

void nf_simulation_run(nf_simulation *simulation, const nf_play *play) {
  const nf_setting *setting = &simulation->setting;
  nf_round_batch *batch = &simulation->batch;
  const nf_frame *frame = &batch->frame;
  bool singly = simulation->sequential || simulation->circular;
  batch->judges_stability = play->judges_stability;
  batch->multipliers = simulation->circular ? NULL : play->multipliers;
  for (size_t round = play->first, end = 0; round < play->end; round = end) {
    end = nf_batch_open(batch, round, singly ? round + 1 : play->end, play->theta,
                        setting->approach == NF_FROM_AFAR && !play->nearby ? setting->start : NULL);
    memset(simulation->status + frame->first_row, NF_OK, frame->rows);
    load(batch, play->nearby, play->shocks);
    if (simulation->sequential) read_lags(simulation);
    if (setting->pinned || !nf_theta_is_whole(setting->game, play->theta)) hold_players(simulation);
    play_stretch(simulation, play, round, end);
    if (simulation->sequential) feed(simulation);
  }
}

static void measure_from(nf_simulation *simulation, nf_standpoint standpoint, double *measures) {
  const nf_game *game = simulation->setting.game;
  const nf_compiled_model *compiled = game->compiled;
  const nf_frame *frame = &simulation->batch.frame;
  bool evaluated = false;
  stand(simulation, standpoint);
  for (int m = 0; m < compiled->measure_count; m++) {
    int node = compiled->measures[m];
    if (standpoint_of(compiled, node) != standpoint) continue;
    if (!evaluated) nf_frame_run(game, &compiled->measuring, frame, NF_NEW_ROWS);
    evaluated = true;
    memcpy(measures + (size_t)m * game->panel->rows + frame->first_row,
           nf_frame_values(frame, node), frame->rows * sizeof(double));
  }
}

static void measure_utilities(nf_simulation *simulation, double *utilities) {
  const nf_game *game = simulation->setting.game;
  const nf_frame *frame = &simulation->batch.frame;
  size_t d = frame->decision_count;
  stand(simulation, standpoint_of_game(simulation));
  nf_frame_run(game, &game->compiled->payoff, frame, NF_NEW_ROWS);
  for (size_t i = 0, row = frame->first_row; i < frame->rows; i++, row++) {
    utilities[row] = nf_frame_value(frame, nf_role_of(game, row)->utility, i);
    for (size_t a = 0; a < d && !nf_has_shock(game->compiled); a++)
      utilities[row] += frame->shocks[i * d + a] * *nf_frame_decision(frame, (int)a, i);
  }
}

void nf_simulation_measure(nf_simulation *simulation, const nf_play *play, double *measures,
                           double *utilities) {
  nf_round_batch *batch = &simulation->batch;
  if (simulation->setting.game->compiled->measure_count == 0 && !utilities) return;
  for (size_t round = play->first; round < play->end;) {
    round = nf_batch_open(batch, round, play->end, play->theta, NULL);
    load(batch, simulation->values, play->shocks);
    batch->frame.to_edge = play->is_replicate;
    measure_from(simulation, NF_AT_OBSERVED, measures);
    measure_from(simulation, NF_AT_PLAYED, measures);
    batch->frame.to_edge = false;
    if (utilities) measure_utilities(simulation, utilities);
  }
}
