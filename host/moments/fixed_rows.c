#include "moments/fixed_rows.h"

#include "formula/sums.h"

#define MOSTLY 0.9

static bool is_fixed(const nf_panel *panel, size_t row) {
  return panel->fixed[row] && !nf_is_bystander(panel, row);
}

/* observed() keeps the real decisions where the proxies stand. */
static bool observes(const nf_compiled_model *compiled, int id) {
  int d = compiled->decision_count;
  bool found = false;
  for (const nf_role *role = compiled->roles; role < compiled->roles + compiled->role_count;
       role++) {
    int k = nf_role_parameter(role, id);
    for (int a = 0; k >= 0 && a < d; a++)
      found |= compiled->graph.nodes[role->gradients[(1 + k) * d + a]].observes;
  }
  return found;
}

bool nf_takes_fixed_rows(const nf_game_view *view, const nf_arrangement *arrangement, int id) {
  const nf_game *game = view->game;
  if (game->compiled->given_instruments || game->compiled->equation ||
      !game->compiled->model->columns->fixed || arrangement->kinds[id] != NF_ENDOGENOUS_TERM ||
      nf_strategic_kernel(game) < 0 || observes(game->compiled, id))
    return false;
  for (size_t row = 0; row < nf_training_rows(view); row++) {
    if (is_fixed(game->panel, row)) return true;
  }
  return false;
}

bool nf_fixed_rows_share_a_level(const nf_game_view *view) {
  const nf_panel *panel = view->game->panel;
  size_t pairs = 0;
  size_t equal = 0;
  for (size_t round = 0; round < view->rounds; round++) {
    const double *last = NULL;
    for (size_t row = panel->round_start[round]; row < panel->round_start[round + 1]; row++) {
      if (!is_fixed(panel, row)) continue;
      const double *own = view->game->columns[0] + row;
      pairs += last != NULL;
      equal += last && *last == *own;
      last = own;
    }
  }
  return (double)equal > MOSTLY * (double)pairs;
}

/* `work` is [3][capacity]. */
static void place_proxies(const nf_game *game, int proxy, const nf_frame *frame, double *work) {
  int kernel = nf_strategic_kernel(game);
  double *counts = work + frame->capacity;
  double *sums = counts + frame->capacity;
  for (size_t row = 0; row < frame->rows; row++)
    work[row] = proxy == 1 || is_fixed(game->panel, frame->first_row + row);
  nf_sum_rows(frame, kernel, work, counts);
  for (int a = 0; a < game->compiled->decision_count; a++) {
    const double *observed = game->columns[a] + frame->first_row;
    for (size_t row = 0; row < frame->rows; row++)
      work[row] = is_fixed(game->panel, frame->first_row + row) ? observed[row] : 0;
    nf_sum_rows(frame, kernel, work, sums);
    for (size_t row = 0; row < frame->rows; row++) {
      double mean = proxy == 1 && counts[row] == 0 ? 0 : sums[row] / counts[row];
      *nf_frame_decision(frame, a, row) =
          is_fixed(game->panel, frame->first_row + row) ? observed[row] : mean;
    }
  }
}

bool nf_instrument_by_fixed_rows(const nf_game_view *view, const nf_arrangement *arrangement,
                                 nf_arena *arena, double **columns, size_t *count) {
  const nf_game *game = view->game;
  size_t d = (size_t)game->compiled->decision_count;
  size_t rows = nf_training_rows(view);
  int ids[NF_MAX_PARAMETERS];
  size_t terms = 0;
  for (int id = 0; id < (int)game->compiled->parameters.count; id++) {
    if (nf_takes_fixed_rows(view, arrangement, id)) ids[terms++] = id;
  }
  *count = NF_FIXED_PROXIES * terms * d;
  if (terms == 0) return true;
  nf_arena scratch = {0};
  nf_frame frame;
  double *theta = NF_NEW(&scratch, double, game->theta_size);
  double *work =
      nf_frame_create(game, true, &scratch, &frame) ? NF_MATRIX(&scratch, 3, frame.capacity) : NULL;
  *columns = work ? NF_MATRIX(arena, *count, rows) : NULL;
  if (*columns) nf_place_start(view, 0, theta);
  for (size_t round = 0; *columns && round < view->rounds;) {
    round = nf_frame_open_many(game, round, view->rounds, theta, &frame);
    for (int proxy = 0; proxy < NF_FIXED_PROXIES; proxy++) {
      place_proxies(game, proxy, &frame, work);
      nf_frame_run(game, &game->compiled->regressors, &frame, NF_NEW_ROWS);
      for (size_t c = 0; c < terms * d; c++) {
        double *column = *columns + ((size_t)proxy * terms * d + c) * rows + frame.first_row;
        for (size_t row = 0; row < frame.rows; row++) {
          const nf_role *role = nf_role_of(game, frame.first_row + row);
          int k = nf_role_parameter(role, ids[c / d]);
          column[row] =
              k < 0 ? 0 : nf_frame_value(&frame, role->gradients[(size_t)(1 + k) * d + c % d], row);
        }
      }
    }
  }
  nf_arena_free(&scratch);
  return *columns;
}
