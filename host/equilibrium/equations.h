/* The model's equations, solved for their outcomes with their residuals held. */
#ifndef NF_EQUILIBRIUM_EQUATIONS_H
#define NF_EQUILIBRIUM_EQUATIONS_H

#include "equilibrium/recovery.h"

/* The decisions that an equation is solved at: the data's, or those that were played. */
typedef enum { NF_AT_OBSERVED, NF_AT_PLAYED, NF_STANDPOINTS } nf_standpoint;

/* One thread's workspace. */
typedef struct {
  const nf_game *game;
  /* The game's columns, with own copies of the outcomes, and at the played decisions of those. */
  const double **columns[NF_STANDPOINTS];
  struct nf_equation_game *equations; /* [the compiled model's solved] */
} nf_equation_solver;

/* `sources` has, for each equation, the game whose data gives its residuals. It is NULL where those
 * are given. */
bool nf_equation_solver_create(const nf_game *game, const nf_game *const *sources,
                               const double *const *lags, nf_arena *arena,
                               nf_equation_solver *solver, nf_error *error);

/* Takes a round's residuals from `given`, [equations][rows], or else from the sources, less the
 * rows that are `unobserved`. Its outcomes go back to the data's. */
void nf_hold_residuals(const nf_equation_solver *solver, size_t round, const double *theta,
                       const double *given, const bool *unobserved);

/* From the outcomes as they stand. False if some equation has no solution. */
bool nf_solve_equations(const nf_equation_solver *solver, nf_standpoint standpoint, size_t round,
                        const double *theta);

/* Where the search for an outcome starts without one: in the domain of a logarithm and of a
 * share. */
static inline double nf_outcome_guess(size_t rows_in_round) {
  return 0.5 / (double)rows_in_round;
}

#endif
