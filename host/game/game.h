/* Rules bound to a panel. What a fit reads of it is a view; see view.h. */
#ifndef NF_GAME_GAME_H
#define NF_GAME_GAME_H

#include <math.h>

#include "model/compiled.h"
#include "table/panel.h"

typedef struct {
  const nf_compiled_model *compiled;
  const nf_panel *panel;

  uint32_t *role;  /* [pools] */
  uint32_t *named; /* the player behind each of the compiled model' named players */
  const double **columns;
  const uint32_t *leaders[NF_GROUPINGS]; /* [rows] each: the round's first row in the same group */
  const nf_intersection *intersections;  /* all that the formulas use */
  const double **lags;                   /* [the compiled model' lags][rows] */
  const uint32_t **lag_from;             /* the same: the row that each reads + 1, or 0 */

  /* θ holds each parameter's levels in turn, and then whether any of them is NaN. */
  const nf_levels *levels; /* [parameters] */
  size_t theta_size;
  const nf_rounding *rounding; /* [columns], of those that a comparison holds */

  bool *chooses;           /* [rows]: fitted or forecast, being neither fixed nor without history */
  size_t without_history;  /* rows that lack a lag() which their utility needs */
  const bool *lag_columns; /* [columns]: those that hold a lagged decision; or NULL */
  bool **equation_rows;    /* [equations][rows]: those that choose, and have its lags */
  uint32_t *first_role;    /* [pools]: zeros, for the equations' games */
  bool hypothetical; /* its decisions need not meet the constraints, nor all players be there */
  bool *incomplete;  /* [rows]; if set, validation marks a missing value here and goes on */
} nf_game;

static inline uint32_t nf_pool_of(const nf_game *game, size_t row) {
  return game->panel->pool[game->panel->player[row]];
}
static inline const nf_role *nf_role_of_pool(const nf_game *game, size_t pool) {
  return &game->compiled->roles[game->role[pool]];
}
static inline const nf_role *nf_role_of(const nf_game *game, size_t row) {
  return game->compiled->role_count == 1 ? game->compiled->roles
                                         : nf_role_of_pool(game, nf_pool_of(game, row));
}
/* The column of the weights; or -1, also where a what-if's table lacks it. */
static inline int nf_weight_column(const nf_game *game) {
  int column = game->compiled->weight_column;
  bool absent = column >= 0 && game->hypothetical && game->panel->columns[column].is_absent;
  return absent ? -1 : column;
}

/* Where θ has the row's value of a parameter. */
static inline size_t nf_slot_of(const nf_game *game, int parameter, size_t row) {
  const nf_levels *levels = &game->levels[parameter];
  return levels->first + (levels->of ? levels->of[row] : 0);
}

static inline bool nf_theta_is_whole(const nf_game *game, const double *theta) {
  return theta[game->theta_size - 1] == 0;
}
/* Call it once θ's values are all there. */
void nf_theta_seal(const nf_game *game, double *theta);
/* Whether θ has all of the row's parameters. */
bool nf_has_estimate(const nf_game *game, const double *theta, size_t row);

/* The kernel through which players first see each other's decisions, or -1. */
int nf_strategic_kernel(const nf_game *game);

/* The game that stands for one of its equations. */
nf_game nf_equation_game(const nf_game *game, size_t index);

/* With room for one round, or for several if `wide`. False if memory ran out. */
bool nf_frame_create(const nf_game *game, bool wide, nf_arena *arena, nf_frame *frame);
/* Points the frame at a round, with its observed decisions. `theta` may be NULL for a plan without
 * parameters. */
void nf_frame_open(const nf_game *game, size_t round, const double *theta, nf_frame *frame);
/* The same for as many rounds before `end` as fit. Returns the first that did not. */
size_t nf_frame_open_many(const nf_game *game, size_t round, size_t end, const double *theta,
                          nf_frame *frame);
void nf_frame_run(const nf_game *game, const nf_plan *plan, const nf_frame *frame,
                  nf_input_change change);

/* A plan's one formula on the data, into [rows]. False if memory ran out. */
bool nf_game_compute(const nf_game *game, const nf_plan *plan, int node, double *values);

#endif
