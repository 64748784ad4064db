/* A few players' utilities on a grid, for the report's contours. */
#include "job/study.h"

enum { MOST_SURFACES = 4, GRID = 25 };

/* The player's last training row that chooses, and its round. False if it has none. */
static bool last_choice(const nf_game *game, size_t player, size_t *round, size_t *row) {
  for (*round = game->training_rounds; (*round)-- > 0;) {
    for (*row = game->panel->round_start[*round]; *row < game->panel->round_start[*round + 1];
         ++*row) {
      if (game->chooses[*row] && game->panel->player[*row] == player) return true;
    }
  }
  return false;
}

static void fill_surface(const nf_game *game, const nf_frame *frame, size_t row,
                         pb_surface *surface) {
  int utility = nf_role_of(game, frame->first_row + row)->utility;
  double step = (surface->high - surface->low) / (GRID - 1);
  nf_frame_run(game, &game->rules->equilibrium, frame, false);
  for (int others = 0; others < GRID; others++) {
    for (size_t i = 0; i < frame->rows; i++)
      *nf_frame_decision(frame, 0, i) = surface->low + others * step;
    for (int own = 0; own < GRID; own++) {
      *nf_frame_decision(frame, 0, row) = surface->low + own * step;
      nf_tape_run(&game->rules->equilibrium.shared, frame, 0, frame->rows, true);
      nf_tape_run(
          &game->rules->equilibrium.roles[game->role[nf_pool_of(game, frame->first_row + row)]],
          frame, row, row + 1, true);
      surface->utility[others * GRID + own] = nf_frame_value(frame, utility, row);
    }
  }
}

/* The most active player of each pool, from the most active down; -1 when none is left. */
static int next_player(const nf_study *study, const double *theta, bool *drawn) {
  int best = -1;
  for (size_t player = 0; player < study->panel.players; player++) {
    size_t pool = study->panel.pool[player];
    if (drawn[pool] || isnan(theta[pool * study->rules.parameters.count])) continue;
    if (best < 0 || study->history.count[player] > study->history.count[best]) best = (int)player;
  }
  if (best >= 0) drawn[study->panel.pool[best]] = true;
  return best;
}

void nf_study_record_surfaces(nf_study *study) {
  const nf_game *game = &study->game;
  nf_estimator lead = nf_lead_estimator(&study->settings);
  const double *theta = nf_study_theta(study, study->answers[lead].beta, &study->arena);
  bool *drawn = NF_NEW(&study->arena, bool, study->panel.pools);
  nf_frame frame;
  study->kept->failed |= !nf_frame_create(game, &study->arena, &frame);
  double low = INFINITY;
  double high = -INFINITY;
  for (size_t row = 0; row < nf_training_rows(game); row++) {
    low = fmin(low, game->columns[0][row]);
    high = fmax(high, game->columns[0][row]);
  }
  for (int count = 0; count < MOST_SURFACES && low < high && !study->kept->failed; count++) {
    int player = next_player(study, theta, drawn);
    size_t round = 0;
    size_t row = 0;
    if (player < 0 || !last_choice(game, (size_t)player, &round, &row)) continue;
    pb_surface *surface = NF_APPEND(study->kept, study->result, surfaces, surface);
    if (!surface) return;
    surface->player = study->player_names[player];
    surface->estimator = (char *)nf_estimator_name(lead);
    surface->round = nf_arena_string(study->kept, study->panel.round_names[round]);
    NF_SET(surface, low, low);
    NF_SET(surface, high, high);
    surface->utility = NF_MATRIX(study->kept, GRID, GRID);
    surface->n_utility = (size_t)GRID * GRID;
    nf_frame_open(game, round, theta, &frame);
    if (surface->utility) fill_surface(game, &frame, row - frame.first_row, surface);
  }
}
