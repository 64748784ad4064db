/* Rules bound to a panel. */
#ifndef NF_GAME_GAME_H
#define NF_GAME_GAME_H

#include "game/rules.h"
#include "table/panel.h"

typedef struct {
  const nf_rules *rules;
  const nf_panel *panel;
  size_t training_rounds;
  uint32_t *role;  /* [pools] */
  uint32_t *named; /* the player behind each of the rules' named players */
  const double **columns, **lags;
  bool *chooses;          /* [rows]: fitted or forecast, being neither fixed nor without history */
  size_t without_history; /* rows that lack a lag() which their utility needs */
  bool hypothetical; /* its decisions need not meet the constraints, nor all players be there */
  bool *incomplete;  /* [rows]; if set, validation marks a missing value here and goes on */
} nf_game;

bool nf_game_bind(const nf_rules *rules, const nf_panel *panel, nf_arena *arena, nf_game *game,
                  nf_error *error);

static inline uint32_t nf_pool_of(const nf_game *game, size_t row) {
  return game->panel->pool[game->panel->player[row]];
}

static inline const nf_role *nf_role_of_pool(const nf_game *game, size_t pool) {
  return &game->rules->roles[game->role[pool]];
}

static inline const nf_role *nf_role_of(const nf_game *game, size_t row) {
  return nf_role_of_pool(game, nf_pool_of(game, row));
}

static inline size_t nf_training_rows(const nf_game *game) {
  return game->panel->round_start[game->training_rounds];
}

bool nf_frame_create(const nf_game *game, nf_arena *arena, nf_frame *frame);
/* Points the frame at a round, with its observed decisions. `theta` is [pools][parameters], or
 * NULL for a plan without parameters. */
void nf_frame_open(const nf_game *game, size_t round, const double *theta, nf_frame *frame);
void nf_frame_run(const nf_game *game, const nf_plan *plan, const nf_frame *frame,
                  bool only_moving);

static inline double nf_frame_value(const nf_frame *frame, int node, size_t row) {
  return nf_frame_values(frame, node)[row];
}

static inline double *nf_frame_decision(const nf_frame *frame, int decision, size_t row) {
  return frame->decisions + (size_t)decision * frame->capacity + row;
}

#endif
