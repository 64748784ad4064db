/* One round's Nash conditions, for the solver and for its check.
 *
 * The unknowns v are each free player's decisions and the multipliers of its general constraints.
 * With F the gradient of its Lagrangian in the first, and −h for the second, an equilibrium is a
 * zero of the natural residual  r = (v − clamp(v + F/curvature)) / scale. */
#ifndef NF_GAME_CONDITIONS_H
#define NF_GAME_CONDITIONS_H

#include "base/low_rank.h"
#include "game/game.h"

typedef struct {
  const nf_game *game;
  nf_frame frame; /* holds the decisions: the start, and after solving the answer */
  /* The caller may change these after opening a round. Both go by the round's rows. */
  bool *is_free;
  double *shock; /* [rows][decisions], added to the marginal utility */

  const double *spread; /* [decisions]: a typical size of each */
  size_t order;         /* unknowns for each free player */
  size_t count;         /* free players */
  size_t *rows;         /* [count] */
  /* All [count][order]. */
  double *point, *start, *trial, *best, *local, *step;
  double *lower, *upper, *base_scale, *scale, *curvature, *force, *residual;
  bool *clamped;
  double *standing;     /* room for a copy of the frame's values */
  double *scan;         /* for the search of deviation.h */
  nf_low_rank jacobian; /* of the scaled residual */
} nf_solver;

/* Evaluates the game at `point` into `force`. False where a formula is not finite. */
bool nf_conditions_evaluate(nf_solver *solver, const double *point);
/* Sets `curvature` and `scale` from the last evaluation, which must have been at solver->point. */
void nf_conditions_rescale(nf_solver *solver);
/* Fills `residual` and `clamped`, and returns ‖r‖. Within `margin` of a kink counts as free. */
double nf_conditions_residual(nf_solver *solver, const double *point, double margin);
void nf_conditions_linearise(nf_solver *solver);
/* The Hessian of free player i's Lagrangian in its own decisions. */
void nf_conditions_own_hessian(const nf_solver *solver, size_t i, double *hessian);

#endif
