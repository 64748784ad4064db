#include "scenario/shocks/kept.h"

#include <stdlib.h>
#include <string.h>

#include "equilibrium/kinks.h"
#include "game/binding.h"
#include "kernels/common/small.h"
#include "moments/generalised_residual.h"
#include "numerics/dense.h"

/* Of a decision's size: the move that tells a kink's sides apart. */
#define DISPLACEMENT 1e-6
enum { EM_STEPS = 60 };

bool nf_needs_kept_shocks(const nf_compiled_model *compiled, const nf_shock_law *law) {
  bool holds = compiled->kinked;
  for (size_t r = 0; r < compiled->role_count; r++) holds |= compiled->roles[r].slack_count > 0;
  return law->of_decisions || (holds && !compiled->shocks_couple);
}

bool nf_kept_shocks_create(const nf_scenario *data, const nf_shock_law *law, nf_kept_shocks *k,
                           nf_error *error) {
  const nf_game *game = &data->game;
  size_t d = (size_t)game->compiled->decision_count;
  *k = (nf_kept_shocks){data, .law = law};
  nf_arena *arena = &k->arena;
  nf_frame *frame = &k->recovery.frame;
  if (nf_has_shock(game->compiled) && !nf_recovery_create(game, arena, &k->recovery, error))
    return false;
  if (!nf_has_shock(game->compiled))
    (void)nf_frame_create(game, !game->compiled->sides.nested, arena, frame);
  frame->typical_size = data->typical_size;
  if (law->of_decisions &&
      !nf_simulation_create(nf_scenario_setting(data), arena, &k->simulation, error))
    return false;
  k->residuals = NF_MATRIX(arena, game->panel->rows, d);
  k->open = NF_NEW(arena, nf_open_direction, game->panel->rows * d);
  k->normals = NF_MATRIX(arena, game->panel->rows * d, d);
  k->sides = NF_MATRIX(arena, frame->capacity * d, 3);
  if (game->compiled->kinked)
    k->frozen = nf_arena_adopt(
        arena, calloc((size_t)game->compiled->graph.count, frame->capacity * sizeof(double)));
  return nf_arena_ok(arena, error);
}

static double one_sided(const nf_game *game, const nf_frame *frame, size_t row, size_t a) {
  const nf_role *role = nf_role_of(game, frame->first_row + row);
  double marginal = nf_frame_value(frame, role->one_sided[a], row);
  for (int j = 0; !game->compiled->general && j < role->parameter_count; j++)
    marginal +=
        frame->theta[nf_slot_of(game, role->parameter_ids[j], frame->first_row + row)] *
        nf_frame_value(frame, role->one_sided[(size_t)(1 + j) * frame->decision_count + a], row);
  return marginal;
}

/* sides[cell] gets the marginal utility just below the decision, and just above, each as if the row
 * moved alone. */
static void read_sides(nf_kept_shocks *k) {
  const nf_game *game = &k->data->game;
  const nf_plan *plan = &game->compiled->sides;
  nf_frame *frame = &k->recovery.frame;
  size_t d = frame->decision_count;
  frame->softness = 0;
  nf_frame_run(game, plan, frame, NF_NEW_ROWS);
  if (!plan->nested) nf_tape_keep(&plan->shared, frame, k->frozen);
  frame->frozen = plan->nested ? NULL : k->frozen;
  size_t together = plan->nested ? 1 : frame->rows;
  for (size_t turn = 0; turn < 2 * d * frame->rows / together; turn++) {
    size_t a = turn / 2 % d;
    size_t first = turn / (2 * d) * together;
    for (size_t row = first; row < first + together; row++)
      *nf_frame_decision(frame, (int)a, row) +=
          (turn % 2 ? 1 : -1) * DISPLACEMENT * frame->typical_size[a];
    nf_frame_run(game, plan, frame, NF_NEW_DECISIONS);
    for (size_t row = first; row < first + together; row++) {
      k->sides[(row * d + a) * 3 + turn % 2] = one_sided(game, frame, row, a);
      *nf_frame_decision(frame, (int)a, row) = game->columns[a][frame->first_row + row];
    }
  }
  frame->frozen = NULL;
}

/* Turns a fall in the row's marginal utilities into the rise in its shocks. */
static void to_shocks(const nf_kept_shocks *k, size_t row, double *change) {
  size_t d = k->recovery.frame.decision_count;
  double own[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  size_t pivots[NF_MAX_DECISIONS];
  if (!k->recovery.own) return;
  memcpy(own, k->recovery.own + row * d * d, d * d * sizeof(double));
  if (nf_lu_factor(own, d, 0, pivots)) nf_lu_solve(own, d, pivots, change);
}

static void add_kinks(const nf_kept_shocks *k, size_t row, nf_noise_set *set) {
  const nf_game *game = &k->data->game;
  size_t d = (size_t)set->decisions;
  size_t at = k->recovery.frame.first_row + row;
  for (size_t a = 0; a < d; a++) {
    const double *sides = k->sides + (row * d + a) * 3;
    const nf_variable *limits = &nf_role_of(game, at)->decisions[a];
    double half = (sides[0] - sides[1]) / 2;
    if (!(half > 1e-9 * (fabs(sides[0]) + fabs(sides[1])))) continue;
    double toward_above =
        (game->columns[a][at] == limits->min) - (game->columns[a][at] == limits->max);
    double normal[NF_MAX_DECISIONS] = {0};
    normal[a] = 1;
    to_shocks(k, row, normal);
    nf_add_scaled(set->residual, sides[2] - sides[0] + (1 + toward_above) * half, normal, (int)d);
    if (toward_above == 0) (void)nf_noise_set_add(set, normal, -half, half);
  }
}

static void read_row(nf_kept_shocks *k, size_t row, size_t replicate, bool kinked) {
  const nf_game *game = &k->data->game;
  const nf_frame *frame = &k->recovery.frame;
  size_t at = frame->first_row + row;
  const nf_role *role = nf_role_of(game, at);
  int d = (int)frame->decision_count;
  double *residual = k->residuals + at * (size_t)d;
  nf_noise_set set;
  set.decisions = d;
  set.count = 0;
  nf_copy(set.residual, residual, d);
  if (kinked) add_kinks(k, row, &set);
  for (const nf_slack *slack = role->slacks; slack < role->slacks + role->slack_count; slack++) {
    double normal[NF_MAX_DECISIONS];
    if (!nf_slack_binds(frame, slack, row)) continue;
    for (int a = 0; a < d; a++) normal[a] = nf_frame_value(frame, slack->gradient[a], row);
    to_shocks(k, row, normal);
    (void)nf_noise_set_add(&set, normal, -INFINITY, 0);
  }
  nf_copy(residual, set.residual, d);
  nf_generalised_residual u;
  double covariance[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  double precision[NF_MAX_DECISIONS * NF_MAX_DECISIONS];
  size_t index = k->law->of[game->panel->player[at]];
  double scale = set.count ? nf_noise_scale(k->law, replicate, index) : 1;
  for (int i = 0; set.count && i < d * d; i++)
    covariance[i] = scale * scale * k->law->covariances[index * (size_t)(d * d) + (size_t)i] *
                        (i % (d + 1) ? 1 : 1 + 1e-9) +
                    (i % (d + 1) ? 0 : 1e-200);
  if (set.count == 0 || !nf_invert_definite(covariance, d, precision)) {
    for (int a = 0; a < d; a++) nf_add_scaled(k->second_moment + a * d, residual[a], residual, d);
    return;
  }
  if (k->law->means) nf_add_scaled(set.residual, -1, k->law->means + at * (size_t)d, d);
  nf_generalise(&set, precision, &u);
  for (int i = 0; i < d * d; i++)
    k->second_moment[i] += u.value[i / d] * u.value[i % d] + u.covariance[i];
  for (int j = 0; j < set.count; j++) {
    nf_copy(k->normals + k->count * (size_t)d, set.normals[j], d);
    k->open[k->count++] = (nf_open_direction){at,
                                              at * (size_t)d + (size_t)j,
                                              u.centre[j],
                                              u.deviation[j],
                                              (set.lower[j] - u.centre[j]) / u.deviation[j],
                                              (set.upper[j] - u.centre[j]) / u.deviation[j]};
  }
}

/* Of the frame's rows, as they stand. */
static void read_residuals(const nf_kept_shocks *k, bool recovered) {
  const nf_game *game = &k->data->game;
  const nf_frame *frame = &k->recovery.frame;
  size_t d = frame->decision_count;
  for (size_t i = 0, cell = frame->first_row * d; i < frame->rows * d; i++, cell++) {
    double marginal = k->sides[3 * i + 2] =
        nf_frame_value(frame, nf_role_of(game, cell / d)->marginals[i % d], i / d);
    k->residuals[cell] = !recovered || !game->chooses[cell / d] ? NAN
                         : k->law->of_decisions
                             ? game->columns[i % d][cell / d] - k->simulation.values[cell]
                         : k->recovery.own ? k->recovery.shocks[i]
                                           : -marginal;
  }
}

bool nf_kept_shocks_find(nf_kept_shocks *k, const double *theta, size_t replicate, bool strict,
                         nf_error *error) {
  const nf_game *game = &k->data->game;
  const nf_compiled_model *compiled = game->compiled;
  nf_frame *frame = &k->recovery.frame;
  size_t rounds = game->panel->rounds;
  size_t d = frame->decision_count;
  bool kinked = compiled->kinked && !k->law->of_decisions && !compiled->shock_bends;
  size_t rows = 0;
  if (k->theta == theta) return true;
  k->count = 0;
  nf_fill(k->second_moment, 0, (int)(d * d));
  if (k->law->of_decisions)
    nf_simulation_run(&k->simulation, &(nf_play){0, rounds, .theta = theta});
  for (size_t round = 0; round < rounds;) {
    round = nf_frame_open_many(game, round, k->recovery.own ? round + 1 : rounds, theta, frame);
    frame->softness = NF_HARDEST; /* as the solver will see a decision on a kink */
    if (!k->recovery.own) nf_frame_run(game, &compiled->residuals, frame, NF_NEW_ROWS);
    nf_recovery_status status = k->recovery.own ? nf_recover(&k->recovery) : NF_RECOVERED;
    if (status != NF_RECOVERED && strict)
      return nf_recovery_refuse(&k->recovery, round - 1, status, error);
    read_residuals(k, status == NF_RECOVERED);
    if (kinked) read_sides(k);
    if (kinked) nf_frame_run(game, &compiled->bindings, frame, NF_NEW_ROWS);
    for (size_t row = 0; row < frame->rows; row++) {
      if (!isfinite(nf_max_abs(k->residuals + (frame->first_row + row) * d, d))) continue;
      read_row(k, row, replicate, kinked);
      rows++;
    }
  }
  for (size_t i = 0; i < d * d; i++) k->second_moment[i] /= (double)nf_larger(rows, 1);
  k->theta = theta;
  return true;
}

void nf_kept_shocks_draw(const nf_kept_shocks *k, const double *normals, double *shocks) {
  size_t d = k->recovery.frame.decision_count;
  memcpy(shocks, k->residuals, k->data->panel.rows * d * sizeof(double));
  for (size_t i = 0; i < k->count; i++) {
    const nf_open_direction *open = &k->open[i];
    double point = nf_normal_within(open->lower, open->upper, normals ? normals[open->draw] : 0);
    nf_add_scaled(shocks + open->row * d, open->centre + open->deviation * point,
                  k->normals + i * d, (int)d);
  }
}

bool nf_estimate_shock_law(const nf_scenario *data, const double *theta, nf_arena *arena,
                           nf_shock_law *law, nf_error *error) {
  int d = data->compiled.decision_count;
  double *covariance = NF_MATRIX(arena, (size_t)d, (size_t)d);
  nf_kept_shocks kept = {0};
  law->covariances = covariance;
  bool ok = nf_arena_ok(arena, error) && nf_kept_shocks_create(data, law, &kept, error);
  for (int step = 0; ok && step < EM_STEPS && (step == 0 || kept.count > 0); step++) {
    kept.theta = NULL;
    ok = nf_kept_shocks_find(&kept, theta, SIZE_MAX, true, error);
    nf_copy(covariance, kept.second_moment, d * d);
  }
  nf_arena_free(&kept.arena);
  return ok;
}
