#include "regress/undefined_rows.h"

#include "regress/terms.h"

enum { STARTS = 3 };

static bool fails_by_a_decision(const nf_frame *frame, const nf_role *role, size_t row) {
  for (size_t i = 0; i < (size_t)(1 + role->parameter_count) * frame->decision_count; i++) {
    int node = role->gradients[i];
    if (isfinite(nf_frame_value(frame, node, row))) continue;
    nf_frame_blame(frame, &node, &row);
    return frame->graph->nodes[node].moving;
  }
  return false;
}

static void count_failures(const nf_game *game, const double *theta, nf_frame *frame,
                           uint8_t *failures) {
  for (size_t round = 0; round < game->panel->rounds;) {
    round = nf_frame_open_many(game, round, game->panel->rounds, theta, frame);
    nf_frame_run(game, &game->compiled->regressors, frame, NF_NEW_ROWS);
    for (size_t row = 0, at = frame->first_row; row < frame->rows; row++, at++)
      if (game->chooses[at] && fails_by_a_decision(frame, nf_role_of(game, at), row))
        failures[at]++;
  }
}

bool nf_find_undefined_rows(const nf_game_view *view, nf_arena *arena, const bool **rows) {
  const nf_game *game = view->game;
  nf_arena scratch = {0};
  nf_frame frame;
  uint8_t *failures = NF_NEW(&scratch, uint8_t, game->panel->rows);
  double *theta = NF_NEW(&scratch, double, game->theta_size);
  bool ok = nf_frame_create(game, true, &scratch, &frame);
  int starts = game->compiled->nonlinear ? STARTS : 1;
  for (int attempt = 0; ok && attempt < starts; attempt++) {
    nf_place_start(view, attempt, theta);
    count_failures(game, theta, &frame, failures);
  }
  bool *marked = NULL;
  for (size_t row = 0; ok && row < game->panel->rows; row++) {
    if (2 * failures[row] <= starts) continue;
    if (!marked) marked = NF_NEW(arena, bool, game->panel->rows);
    ok = marked;
    if (ok) marked[row] = true;
  }
  *rows = marked;
  nf_arena_free(&scratch);
  return ok;
}
