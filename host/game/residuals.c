#include "game/residuals.h"

#include <math.h>

#include "base/limits.h"
#include "kernels/common/small.h"

/* A constraint binds, and may take up part of a residual, within this share of its terms. */
#define BINDING_TOLERANCE 1e-6
enum { ROUNDS_TOGETHER = 64 };

/* Lets a binding constraint take up the part of the residual that presses on it. */
static void relieve(const nf_frame *frame, const nf_slack *slack, size_t row, int d,
                    double *shock) {
  double normal[NF_MAX_DECISIONS] = {0};
  double terms = 0;
  for (int a = 0; a < d; a++) {
    normal[a] = nf_frame_value(frame, slack->gradient[a], row);
    if (slack->hessian) terms += fabs(normal[a] * *nf_frame_decision(frame, a, row));
  }
  double pressure = nf_dot(normal, shock, d);
  if (pressure > 0 && nf_frame_value(frame, slack->value, row) <= BINDING_TOLERANCE * terms) {
    nf_add_scaled(shock, -pressure / nf_dot(normal, normal, d), normal, d);
  }
}

typedef struct {
  const nf_game *game;
  const double *theta;
  size_t end_round;
  nf_frame *frames; /* [threads] */
  double *shocks;
} work;

static bool find_in_rounds(void *context, size_t item, int worker, nf_error *error) {
  (void)error;
  const work *w = context;
  const nf_game *game = w->game;
  nf_frame *frame = &w->frames[worker];
  int d = game->rules->decision_count;
  for (size_t round = item * ROUNDS_TOGETHER;
       round < nf_smaller((item + 1) * ROUNDS_TOGETHER, w->end_round); round++) {
    nf_frame_open(game, round, w->theta, frame);
    nf_frame_run(game, &game->rules->residuals, frame, false);
    for (size_t row = 0; row < frame->rows; row++) {
      const nf_role *role = nf_role_of(game, frame->first_row + row);
      double *shock = w->shocks + (frame->first_row + row) * (size_t)d;
      for (int a = 0; a < d; a++)
        shock[a] = game->chooses[frame->first_row + row]
                       ? -nf_frame_value(frame, role->marginals[a], row)
                       : NAN;
      for (int j = 0; j < role->slack_count; j++) relieve(frame, &role->slacks[j], row, d, shock);
    }
  }
  return true;
}

bool nf_find_residuals(const nf_game *game, const double *theta, size_t end_round,
                       const nf_crew *crew, double *shocks, nf_error *error) {
  nf_arena scratch = {0};
  work w = {game, theta, end_round, NF_NEW(&scratch, nf_frame, (size_t)crew->threads), shocks};
  for (int t = 0; t < crew->threads && !scratch.failed; t++)
    (void)nf_frame_create(game, &scratch, &w.frames[t]);
  bool ok = nf_arena_ok(&scratch, error) &&
            nf_crew_run(crew, NULL, (end_round + ROUNDS_TOGETHER - 1) / ROUNDS_TOGETHER,
                        find_in_rounds, &w, error);
  nf_arena_free(&scratch);
  return ok;
}
