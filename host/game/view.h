/* What a fit reads of a game: which rows, how much each weighs, and the values that it takes as
 * given. A row's weight is columns.weight, times 2^(−age / half-life). */
#ifndef NF_GAME_VIEW_H
#define NF_GAME_VIEW_H

#include "game/game.h"

/* In half-lives. Older rounds are left out, and the recent ones hold 7/8 of the weight. */
enum { NF_OLDEST_FITTED = 20, NF_RECENT = 3 };

/* Where the search for an equilibrium begins. */
typedef struct {
  const double *mean;         /* [players][decisions] */
  const double *typical_size; /* [decisions] */
} nf_usual_decisions;

typedef struct {
  const nf_game *game;
  size_t rounds; /* the first so many are its training rounds */
  /* Each [rows]. A row is fitted if it is in the first, and in neither of the others. */
  const bool *fitted;     /* NULL for all that choose */
  const bool *weightless; /* or NULL */
  const bool *undefined;  /* or NULL; see undefined_rows.h */
  double *root_weights;   /* [rows]: √w, for weights with a mean of 1; or NULL */
  double *given_weights;  /* the same before the half-life discounts them */
  double half_life;       /* in periods; 0 for none */
  const double *age;      /* [rounds], with it: the periods before the last of them */
  /* If set, a fit reads the decisions less their equilibrium, and not the conditions. */
  const nf_usual_decisions *decision_errors;
  /* [rows][decisions][2], or NULL: how far below and above each decision the wanted one may lie. */
  const double *reach;
  const double *held; /* a θ with the equations' estimates, or NULL */
} nf_game_view;

/* Of a validated game's first `rounds`, with the weights that its model has. */
bool nf_view_game(const nf_game *game, size_t rounds, double half_life, nf_arena *arena,
                  nf_game_view *view, nf_error *error);

/* Another's first `rounds`, which may be more than it has, with the rows that are `fitted`. They
 * are discounted anew. False if memory ran out. */
bool nf_view_select(const nf_game_view *from, size_t rounds, const bool *fitted, nf_arena *arena,
                    nf_game_view *view);

/* Gives θ the values that the view holds. */
void nf_hold_values(const nf_game_view *view, double *theta);

static inline size_t nf_training_rows(const nf_game_view *view) {
  return view->game->panel->round_start[view->rounds];
}
static inline bool nf_is_fitted(const nf_game_view *view, size_t row) {
  return (view->fitted ? view->fitted : view->game->chooses)[row] &&
         !(view->weightless && view->weightless[row]) && !(view->undefined && view->undefined[row]);
}
static inline double nf_row_root_weight(const nf_game_view *view, size_t row) {
  return view->root_weights ? view->root_weights[row] : 1;
}
/* Before the half-life discounts it. */
static inline double nf_given_weight(const nf_game_view *view, size_t row) {
  return view->given_weights ? view->given_weights[row] * view->given_weights[row] : 1;
}
/* Whether a training round shows the noise as it is now. */
static inline bool nf_is_recent(const nf_game_view *view, size_t round) {
  return view->half_life == 0 || view->age[round] <= NF_RECENT * view->half_life;
}

/* Whether its residual is nonlinear in θ. */
static inline bool nf_is_nonlinear(const nf_game_view *view) {
  return view->game->compiled->nonlinear || view->decision_errors;
}
/* Whether that comes from solving the conditions, and so is not linear even where they are. */
static inline bool nf_solves_for_residual(const nf_game_view *view) {
  return view->game->compiled->shock_bends || view->decision_errors;
}
/* Whether it reads conditions that the parameters alone can make small, unasked. */
static inline bool nf_conditions_mean_nothing(const nf_game_view *view) {
  const nf_compiled_model *compiled = view->game->compiled;
  return compiled->anchor == NF_NO_ANCHOR && !view->decision_errors &&
         !nf_asks_for_errors(compiled, NF_CONDITION_ERRORS);
}

/* Marks the rows of rounds that no fit on the first `rounds` or more would read, [rows]. NULL if
 * memory ran out. */
bool *nf_mark_old_rows(const nf_panel *panel, size_t rounds, double half_life, nf_arena *arena);

#endif
