/* Playing every round of a panel in order, for simulations and what-if forecasts. */
#ifndef NF_EQUILIBRIUM_SIMULATION_H
#define NF_EQUILIBRIUM_SIMULATION_H
#include "equilibrium/round_batch.h"

/* What stays the same from one simulation to the next. Pointers may be NULL unless said otherwise.
 */
typedef struct {
  const nf_game *game;
  const double *start;        /* [players][decisions]; required */
  const double *typical_size; /* [decisions]; required */
  const double
      *pinned;       /* [players][decisions]: a player whose first entry is not NaN stays there */
  const bool *feeds; /* [rows]: lag() of a decision sees this row's outcome, not its data */
  const double *nudges;  /* [rows][decisions]: added to the outcomes */
  bool starts_from_data; /* the solver follows the equilibrium that the panel's decisions were */
} nf_setting;

/* One thread's workspace, and the outcome of its last simulation. Do not move it. */
typedef struct {
  nf_setting setting;
  nf_round_batch batch;
  const double **lags; /* the game's, but its own copies of those that outcomes feed */
  double **outcomes;   /* [lags][rows]: what each of those reads */
  bool *fed;           /* [rows]: its round has an outcome that feeds */
  bool sequential;     /* some outcome does */
  double *values;      /* [rows][decisions] */
  uint8_t *status;     /* [rows] */
} nf_simulation;

/* One set of parameters, and the rounds first..end−1 to play under it. A player that `theta` has no
 * value for stays at its start. */
typedef struct {
  size_t first, end;
  const double *theta;
  const double *shocks; /* [rows][decisions], with NaN for 0; or NULL */
  const double *nearby; /* the same: the outcomes under parameters near these; or NULL */
  const double *noise;  /* the same: added to the equilibrium, within its limits; or NULL */
  double *equilibria;   /* the same, or NULL: gets the outcomes before that noise */
  bool judges_stability;
  /* [rows][constraints], or NULL. With `nearby` they are those of its outcomes, which are then
   * moved to first order only. Without, they are written. */
  double *multipliers;
} nf_play;

bool nf_simulation_create(nf_setting setting, nf_arena *arena, nf_simulation *simulation);

/* The earlier rounds must have been played, if it is sequential. */
void nf_simulation_run(nf_simulation *simulation, const nf_play *play);

/* Evaluates a plan at the outcome, in the stretch's frame, for `round` and as many after it as fit.
 * Returns the first that did not. */
size_t nf_simulation_evaluate(nf_simulation *simulation, const nf_plan *plan, const nf_play *play,
                              size_t round);

#endif
