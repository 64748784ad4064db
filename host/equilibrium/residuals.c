#include "equilibrium/residuals.h"

#include <math.h>

#include "base/limits.h"
#include "equilibrium/kinks.h"
#include "equilibrium/recovery.h"
#include "game/binding.h"
#include "kernels/common/small.h"

enum { ROUNDS_TOGETHER = 64 };

/* Lets a binding constraint take up the part of the residual that presses on it. `effect` is that
 * of each shock on its own marginal utility, or NULL for 1. */
static void relieve(const nf_frame *frame, const nf_slack *slack, size_t row, int d,
                    const double *effect, double *shock) {
  double normal[NF_MAX_DECISIONS] = {0};
  for (int a = 0; a < d; a++) {
    normal[a] = nf_frame_value(frame, slack->gradient[a], row);
    if (effect) normal[a] /= effect[a * d + a];
  }
  double pressure = nf_dot(normal, shock, d);
  if (pressure > 0 && nf_slack_binds(frame, slack, row)) {
    nf_add_scaled(shock, -pressure / nf_dot(normal, normal, d), normal, d);
  }
}

typedef struct {
  const nf_game *game;
  const double *theta;
  size_t end_round;
  bool strict;
  nf_recovery *workers; /* [threads]; without a shock of the model's own, only their frames */
  double *shocks;
} work;

/* `recovered` is NULL where the shocks are added to the marginal utilities. */
static void read_residuals(const work *w, const nf_frame *frame, const nf_recovery *recovered) {
  const nf_game *game = w->game;
  size_t d = frame->decision_count;
  for (size_t row = 0; row < frame->rows; row++) {
    const nf_role *role = nf_role_of(game, frame->first_row + row);
    double *shock = w->shocks + (frame->first_row + row) * d;
    for (size_t a = 0; a < d; a++)
      shock[a] = !game->chooses[frame->first_row + row] ? NAN
                 : recovered                            ? recovered->shocks[row * d + a]
                             : -nf_frame_value(frame, role->marginals[a], row);
    if (recovered && (game->compiled->shocks_couple || d > 1)) continue;
    for (int j = 0; j < role->slack_count; j++)
      relieve(frame, &role->slacks[j], row, (int)d, recovered ? recovered->own + row : NULL, shock);
  }
}

static bool find_in_rounds(void *context, size_t item, int worker, nf_error *error) {
  const work *w = context;
  const nf_game *game = w->game;
  nf_recovery *own = &w->workers[worker];
  nf_frame *frame = &own->frame;
  bool recovers = nf_has_shock(game->compiled);
  for (size_t round = item * ROUNDS_TOGETHER,
              end = nf_smaller(round + ROUNDS_TOGETHER, w->end_round);
       round < end;) {
    round = nf_frame_open_many(game, round, recovers ? round + 1 : end, w->theta, frame);
    if (!recovers) nf_frame_run(game, &game->compiled->residuals, frame, NF_NEW_ROWS);
    nf_recovery_status status = recovers ? nf_recover(own) : NF_RECOVERED;
    if (status != NF_RECOVERED && w->strict)
      return nf_recovery_refuse(own, round - 1, status, error);
    if (status == NF_RECOVERED) read_residuals(w, frame, recovers ? own : NULL);
    if (status != NF_RECOVERED)
      nf_fill(w->shocks + frame->first_row * frame->decision_count, NAN,
              (int)(frame->rows * frame->decision_count));
  }
  return true;
}

bool nf_find_residuals(const nf_game *game, const double *theta, const double *typical_size,
                       size_t end_round, bool strict, const nf_parallel *parallel, double *shocks,
                       nf_error *error) {
  nf_arena scratch = {0};
  work w = {
      game,  theta, end_round, strict, NF_NEW(&scratch, nf_recovery, (size_t)parallel->threads),
      shocks};
  bool ok = nf_arena_ok(&scratch, error);
  for (nf_recovery *own = w.workers; ok && own < w.workers + parallel->threads; own++) {
    ok = nf_has_shock(game->compiled)
             ? nf_recovery_create(game, &scratch, own, error)
             : nf_frame_create(game, true, &scratch, &own->frame) || nf_out_of_memory(error);
    own->frame.typical_size = typical_size;
    own->frame.softness = NF_HARDEST; /* as the solver will see a decision on a kink */
  }
  ok = ok && nf_parallel_for(parallel, NULL, (end_round + ROUNDS_TOGETHER - 1) / ROUNDS_TOGETHER,
                             find_in_rounds, &w, error);
  nf_arena_free(&scratch);
  return ok;
}
