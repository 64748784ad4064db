/* The Nash equilibrium of one round. */
#ifndef NF_GAME_EQUILIBRIUM_H
#define NF_GAME_EQUILIBRIUM_H

#include "game/conditions.h"
#include "game/status.h"

bool nf_solver_create(const nf_game *game, const double *spread, nf_arena *arena,
                      nf_solver *solver);

/* Frees the rows that choose, and puts them at `start`, [players][decisions], unless it is NULL.
 * The others keep their observed decisions. `theta` is [pools][parameters]. */
void nf_solver_open(nf_solver *solver, size_t round, const double *theta, const double *start);

/* NF_OK, NF_NOT_ISOLATED, NF_NOT_MAXIMUM, or NF_NOT_CONVERGED with the best point found. After
 * NF_OK, `jacobian` is factored at the answer. */
nf_status nf_solver_solve(nf_solver *solver);

#endif
