/* How a model makes data, for simulations and what-ifs alike. In each round, in order:
 *
 *   1. lag() reads what the earlier rounds made.
 *   2. The equations are solved for their outcomes, at the observed decisions.
 *   3. The players reach an equilibrium, under the shocks; errors in the decisions are then added.
 *   4. The equations are solved again, at those decisions.
 *
 * Where the game reads what step 4 makes, the last two steps are repeated until they agree. */
#ifndef NF_EQUILIBRIUM_SIMULATION_H
#define NF_EQUILIBRIUM_SIMULATION_H

#include "equilibrium/equations.h"
#include "equilibrium/round_batch.h"

/* What stays the same from one simulation to the next. Pointers may be NULL unless said otherwise.
 */
typedef struct {
  const nf_game *game;
  const double *start;           /* [players][decisions]; required */
  const double *typical_size;    /* [decisions]; required */
  const bool *unobserved;        /* [rows]: the panel only stands in for its decisions; required */
  const nf_game *const *sources; /* see nf_equation_solver_create */
  const double
      *pinned;       /* [players][decisions]: a player whose first entry is not NaN stays there */
  const bool *feeds; /* [rows]: lag() of a decision sees what this row played, not its data */
  const double *nudges; /* [rows][decisions]: added to what is played */
  nf_approach approach; /* from afar the solver starts at `start`, and otherwise at the data */
} nf_setting;

/* One thread's workspace, and what its last simulation made. Do not move it. */
typedef struct {
  nf_setting setting;
  nf_round_batch batch;
  nf_equation_solver equations;
  const double **lags;       /* the game's, but its own copies of those that play feeds */
  double **lagged;           /* [lags][rows]: what each of those reads */
  bool *fed;                 /* [rows]: its round has been played, and feeds */
  bool sequential;           /* some round does */
  bool circular;             /* the game reads what its own play makes */
  double *iterates;          /* for that */
  const double **held_under; /* [rounds]: the θ that step 2 was last taken under, if it held */
  double *values;            /* [rows][decisions]; at first the data's */
  uint8_t *status;           /* [rows] */
} nf_simulation;

/* One set of parameters, and the rounds first..end−1 to play under it. A player that `theta` has no
 * value for stays at its start. */
typedef struct {
  size_t first, end;
  const double *theta;  /* its values must not change between plays */
  const double *shocks; /* [rows][decisions], with NaN for 0; or NULL */
  const double *nearby; /* the same: the equilibria under parameters near these; or NULL */
  const double *noise;  /* the same: added to the equilibrium, within its limits; or NULL */
  double *equilibria;   /* the same, or NULL: gets the decisions before that noise */
  bool judges_stability;
  bool is_replicate; /* its measures reach the edge of their domain; see nf_frame */
  /* [rows][constraints], or NULL. With `nearby` they are those of its equilibria, which are then
   * moved to first order only. Without, they are written. */
  double *multipliers;
  const double *residuals; /* [solved equations][rows], in a setting without sources */
} nf_play;

bool nf_simulation_create(nf_setting setting, nf_arena *arena, nf_simulation *simulation,
                          nf_error *error);

/* The earlier rounds must have been played, if it is sequential. */
void nf_simulation_run(nf_simulation *simulation, const nf_play *play);

/* The model's measures at what was played, into [measures][rows], and the utilities into [rows]
 * unless that is NULL. One that holds observed() reads the outcomes at the observed decisions. */
void nf_simulation_measure(nf_simulation *simulation, const nf_play *play, double *measures,
                           double *utilities);

/* A column as the last simulation left it, [rows]. */
static inline const double *nf_simulated_column(const nf_simulation *simulation, int column) {
  return simulation->equations.game ? simulation->equations.columns[NF_AT_PLAYED][column]
                                    : simulation->setting.game->columns[column];
}

#endif
