/* The Nash equilibrium of one round. */
#ifndef NF_EQUILIBRIUM_SOLVE_H
#define NF_EQUILIBRIUM_SOLVE_H

#include "equilibrium/conditions.h"
#include "game/status.h"

bool nf_solver_create(const nf_game *game, const double *typical_size, nf_arena *arena,
                      nf_solver *solver);

/* Frees the rows that choose, and puts them at `start`, [players][decisions], unless it is NULL
 * or the game `observes`. The others keep their observed decisions.  */
void nf_solver_open(nf_solver *solver, size_t round, const double *theta, const double *start);

/* NF_OK, NF_NOT_ISOLATED, NF_NOT_MAXIMUM, or NF_NOT_CONVERGED with the best point found.  */
nf_status nf_solver_solve(nf_solver *solver);

/* The same for the equilibrium that the frame's decisions lead to, if they were one before some
 * change. Players who would do better elsewhere are not moved there, but make it NF_NOT_MAXIMUM. */
nf_status nf_solver_follow(nf_solver *solver);

/* Where unknown k, a multiplier, is in an array of [the game's rows][constraints]. */
static inline size_t nf_multiplier_index(const nf_solver *solver, size_t k) {
  size_t d = solver->frame.decision_count;
  return (solver->frame.first_row + solver->rows[k / solver->order]) * (solver->order - d) +
         k % solver->order - d;
}

/* Moves an equilibrium under nearby parameters, with its multipliers, by one Newton step. */
nf_status nf_solver_step(nf_solver *solver, const double *multipliers);

/* False if the frame's decisions meet the first-order conditions, yet someone does better
 * elsewhere. */
bool nf_solver_is_maximum(nf_solver *solver);
/* Evaluates the game at the open decisions. False if no player is free, or it is undefined there.
 */
bool nf_solver_stand(nf_solver *solver);

/* Factors the Jacobian again at an answer that was found before. */
void nf_solver_resume(nf_solver *solver, const double *point);

#endif
