/* Playing every round of a panel in order, for simulations and what-if forecasts. */
#ifndef NF_EQUILIBRIUM_PLAYOUT_H
#define NF_EQUILIBRIUM_PLAYOUT_H

#include "equilibrium/solve.h"

/* What stays the same from one playout to the next. Pointers may be NULL unless said otherwise. */
typedef struct {
  const nf_game *game;
  const double *start;  /* [players][decisions]; required */
  const double *spread; /* [decisions]; required */
  const double
      *pinned;       /* [players][decisions]: a player whose first entry is not NaN stays there */
  const bool *feeds; /* [rows]: lag() of a decision sees this row's outcome, not its data */
  const double *nudges;  /* [rows][decisions]: added to the outcomes */
  bool starts_from_data; /* the solver follows the equilibrium that the panel's decisions were */
} nf_setting;

/* One thread's workspace, and the outcome of its last playout. */
typedef struct {
  nf_setting setting;
  nf_solver solver;
  const double **lags; /* the game's, but its own copies of those that outcomes feed */
  double **outcomes;   /* [lags][rows]: what each of those reads */
  bool *fed;           /* [rows]: its round has an outcome that feeds */
  double *values;      /* [rows][decisions] */
  uint8_t *status;     /* [rows] */
  nf_frame wide;
  double *wide_shocks; /* [its rows][decisions] */
} nf_playout;

bool nf_playout_create(nf_setting setting, nf_arena *arena, nf_playout *playout);

/* A player that `theta` has no value for stays at its start. `shock`, if given,
 * is [rows][decisions], with NaN for 0. */
void nf_playout_run(nf_playout *playout, const double *theta, const double *shock);

/* Plays one round. The earlier ones must have been played, if their outcomes feed it. */
void nf_playout_round(nf_playout *playout, size_t round, const double *theta, const double *shock);

/* Evaluates a plan at the outcome, in `wide`, for `round` and as many after it as fit. Returns the
 * first that did not. */
size_t nf_playout_review(nf_playout *playout, const nf_plan *plan, size_t round,
                         const double *theta, const double *shock);

#endif
