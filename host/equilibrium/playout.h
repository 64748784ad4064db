/* Playing every round of a panel in order, for simulations and what-if forecasts. */
#ifndef NF_EQUILIBRIUM_PLAYOUT_H
#define NF_EQUILIBRIUM_PLAYOUT_H
#include "equilibrium/stretch.h"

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

/* One thread's workspace, and the outcome of its last playout. Do not move it. */
typedef struct {
  nf_setting setting;
  nf_stretch stretch;
  const double **lags; /* the game's, but its own copies of those that outcomes feed */
  double **outcomes;   /* [lags][rows]: what each of those reads */
  bool *fed;           /* [rows]: its round has an outcome that feeds */
  bool sequential;     /* some outcome does */
  double *values;      /* [rows][decisions] */
  uint8_t *status;     /* [rows] */
} nf_playout;

/* One set of parameters, and the rounds first..end−1 to play under it. A player that `theta` has no
 * value for stays at its start. */
typedef struct {
  size_t first, end;
  const double *theta;
  const double *shocks; /* [rows][decisions], with NaN for 0; or NULL */
  const double *nearby; /* the same: the outcomes under parameters near these; or NULL */
} nf_play;

bool nf_playout_create(nf_setting setting, nf_arena *arena, nf_playout *playout);

/* The earlier rounds must have been played, if it is sequential. */
void nf_playout_run(nf_playout *playout, const nf_play *play);

/* Evaluates a plan at the outcome, in the stretch's frame, for `round` and as many after it as fit.
 * Returns the first that did not. */
size_t nf_playout_review(nf_playout *playout, const nf_plan *plan, const nf_play *play,
                         size_t round);

#endif
