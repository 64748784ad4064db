/* Rules bound to a panel. */
#ifndef NF_GAME_GAME_H
#define NF_GAME_GAME_H

#include <math.h>

#include "model/compiled.h"
#include "table/panel.h"

/* Where the search for an equilibrium begins. */
typedef struct {
  const double *mean;         /* [players][decisions] */
  const double *typical_size; /* [decisions] */
} nf_usual_decisions;

typedef struct {
  const nf_compiled_model *compiled;
  const nf_panel *panel;
  size_t training_rounds;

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

  bool *chooses;          /* [rows]: fitted or forecast, being neither fixed nor without history */
  size_t without_history; /* rows that lack a lag() which their utility needs */
  const bool *fitted;     /* [rows]: those of them that a fit reads; NULL for all */
  const bool *weightless; /* [rows]: those that none does, though they play; or NULL */
  const bool *undefined;  /* [rows]: those whose conditions none does; see undefined_rows.h */
  double *root_weights;   /* [rows]: √w, for weights with a mean of 1; or NULL */
  double *given_weights;  /* the same before the half-life discounts them */
  double half_life;       /* in periods; 0 for none */
  const double *age;      /* [training rounds], with it: the periods before the last of them */
  /* If set, a fit reads the decisions less their equilibrium, and not the conditions. */
  const nf_usual_decisions *decision_errors;
  const double *held;   /* a θ with the equations' estimates, or NULL */
  bool **equation_rows; /* [equations][rows]: those that choose, and have its lags */
  uint32_t *first_role; /* [pools]: zeros, for the equations' games */
  bool hypothetical;    /* its decisions need not meet the constraints, nor all players be there */
  bool *incomplete;     /* [rows]; if set, validation marks a missing value here and goes on */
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
static inline bool nf_is_fitted(const nf_game *game, size_t row) {
  return (game->fitted ? game->fitted : game->chooses)[row] &&
         !(game->weightless && game->weightless[row]) && !(game->undefined && game->undefined[row]);
}
static inline double nf_row_root_weight(const nf_game *game, size_t row) {
  return game->root_weights ? game->root_weights[row] : 1;
}
/* Before the half-life discounts it. */
static inline double nf_given_weight(const nf_game *game, size_t row) {
  return game->given_weights ? game->given_weights[row] * game->given_weights[row] : 1;
}
/* The column of the weights; or -1, also where a what-if's table lacks it. */
static inline int nf_weight_column(const nf_game *game) {
  int column = game->compiled->weight_column;
  bool absent = column >= 0 && game->hypothetical && game->panel->columns[column].is_absent;
  return absent ? -1 : column;
}
/* Whether a fit's residual is nonlinear in θ. */
static inline bool nf_is_nonlinear(const nf_game *game) {
  return game->compiled->nonlinear || game->decision_errors;
}
/* Whether it comes from solving the conditions, and so is not linear even where they are. */
static inline bool nf_solves_for_residual(const nf_game *game) {
  return game->compiled->shock_bends || game->decision_errors;
}
/* Whether a fit reads conditions that its parameters alone can make small, unasked. */
static inline bool nf_conditions_mean_nothing(const nf_game *game) {
  return game->compiled->anchor == NF_NO_ANCHOR && !game->decision_errors &&
         !nf_asks_for_errors(game->compiled, NF_CONDITION_ERRORS);
}
static inline size_t nf_training_rows(const nf_game *game) {
  return game->panel->round_start[game->training_rounds];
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
