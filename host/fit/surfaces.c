#include "fit/surfaces.h"

/* Each point of a surface costs a whole round. */
enum { MOST_SURFACES = 4, GRID = 25, LARGEST_ROUND = 2000 };

/* The player's last training row that chooses, and its round. False if it has none. */
static bool last_choice(const nf_game_view *view, size_t player, size_t *round, size_t *row) {
  for (*round = view->rounds; (*round)-- > 0;) {
    for (*row = view->game->panel->round_start[*round];
         *row < view->game->panel->round_start[*round + 1]; ++*row) {
      if (view->game->chooses[*row] && view->game->panel->player[*row] == player) return true;
    }
  }
  return false;
}

static void fill_surface(const nf_game *game, const nf_frame *frame, size_t row,
                         pb_surface *surface) {
  const nf_role *role = nf_role_of(game, frame->first_row + row);
  const nf_plan *plan = &game->compiled->payoff;
  double step = (surface->high - surface->low) / (GRID - 1);
  nf_frame_run(game, plan, frame, NF_NEW_ROWS);
  for (int others = 0; others < GRID; others++) {
    for (size_t i = 0; i < frame->rows; i++)
      *nf_frame_decision(frame, 0, i) = surface->low + others * step;
    for (int own = 0; own < GRID; own++) {
      *nf_frame_decision(frame, 0, row) = surface->low + own * step;
      nf_tape_run(&plan->shared, frame, 0, frame->rows, NF_NEW_DECISIONS);
      if (plan->roles)
        nf_tape_run(&plan->roles[role - game->compiled->roles], frame, row, row + 1,
                    NF_NEW_DECISIONS);
      surface->utility[others * GRID + own] = nf_frame_value(frame, role->utility, row);
    }
  }
}

/* The most active player of each pool, from the most active down; -1 when none is left. */
static int next_player(const nf_sample *sample, bool *drawn) {
  int best = -1;
  for (size_t player = 0; player < sample->view.game->panel->players; player++) {
    size_t pool = sample->view.game->panel->pool[player];
    if (drawn[pool]) continue;
    if (best < 0 || sample->history.count[player] > sample->history.count[best]) best = (int)player;
  }
  if (best >= 0) drawn[sample->view.game->panel->pool[best]] = true;
  return best;
}

void nf_record_surfaces(const nf_draft *draft, const nf_sample *sample, const nf_answer *lead) {
  const nf_game_view *view = &sample->view;
  const double *theta = lead->estimate->theta;
  nf_arena scratch = {0};
  bool *drawn = NF_NEW(&scratch, bool, sample->view.game->panel->pools);
  nf_frame frame;
  draft->arena->failed |= !nf_frame_create(view->game, false, &scratch, &frame);
  double low = INFINITY;
  double high = -INFINITY;
  for (size_t row = 0; row < nf_training_rows(view); row++) {
    low = fmin(low, view->game->columns[0][row]);
    high = fmax(high, view->game->columns[0][row]);
  }
  for (int count = 0; count < MOST_SURFACES && low < high &&
                      view->game->panel->largest_round <= LARGEST_ROUND && !draft->arena->failed;
       count++) {
    int player = next_player(sample, drawn);
    size_t round = 0;
    size_t row = 0;
    if (player < 0 || !last_choice(view, (size_t)player, &round, &row) ||
        !nf_has_estimate(view->game, theta, row))
      continue;
    pb_surface *surface = NF_APPEND(draft->arena, draft->result, surfaces, surface);
    if (!surface) break;
    surface->player = draft->player_names[player];
    surface->estimator = (char *)lead->asked->name;
    surface->round = nf_arena_string(draft->arena, sample->view.game->panel->round_names[round]);
    NF_SET(surface, low, low);
    NF_SET(surface, high, high);
    surface->utility = NF_MATRIX(draft->arena, GRID, GRID);
    surface->n_utility = (size_t)GRID * GRID;
    nf_frame_open(view->game, round, theta, &frame);
    if (surface->utility) fill_surface(view->game, &frame, row - frame.first_row, surface);
  }
  nf_arena_free(&scratch);
}
