/* Playing every round of a panel in order, for simulations and what-if forecasts. */
#ifndef NF_GAME_PLAYOUT_H
#define NF_GAME_PLAYOUT_H

#include "game/equilibrium.h"

/* What stays the same from one playout to the next. Pointers may be NULL unless said otherwise. */
typedef struct {
  const nf_game *game;
  const double *start;  /* [players][decisions]; required */
  const double *spread; /* [decisions]; required */
  const double
      *pinned;       /* [players][decisions]: a player whose first entry is not NaN stays there */
  const bool *feeds; /* [rows]: lag() of a decision sees this row's outcome, not its data */
  const double *nudges;  /* [rows][decisions]: added to the outcomes */
  bool starts_from_data; /* the solver starts from the panel's decisions */
} nf_setting;

/* One thread's workspace, and the outcome of its last playout. */
typedef struct {
  nf_setting setting;
  nf_solver solver;
  double **lags;    /* [columns]; its own copies for the decisions */
  size_t *previous; /* [players]: row + 1 */
  double *values;   /* [rows][decisions] */
  uint8_t *status;  /* [rows] */
} nf_playout;

bool nf_playout_create(nf_setting setting, nf_arena *arena, nf_playout *playout);

/* `theta` is [pools][parameters]; a pool whose first is NaN stays at its start. `shock`, if given,
 * is [rows][decisions] and is added to the marginal utilities. */
void nf_playout_run(nf_playout *playout, const double *theta, const double *shock);

#endif
