/* One round's Nash conditions, for the solver and for its check.
 *
 * The unknowns v are each free player's decisions and the multipliers of its general constraints.
 * With F the gradient of its Lagrangian in the first, and −h for the second, an equilibrium is a
 * zero of the natural residual  r = (v − clamp(v + F/curvature)) / scale. */
#ifndef NF_EQUILIBRIUM_CONDITIONS_H
#define NF_EQUILIBRIUM_CONDITIONS_H

#include "game/game.h"
#include "numerics/low_rank.h"

typedef struct {
  const nf_game *game;
  nf_frame frame; /* holds the decisions: the start, and after solving the answer */
  /* The caller may change these after opening a round. Both go by the round's rows. */
  bool *is_free;
  double
      *shock; /* [rows][decisions]: the model's own shocks, or else added to the marginal utility */

  const double *typical_size; /* [decisions]: a typical size of each */
  size_t order;               /* unknowns for each free player */
  size_t count;               /* free players */
  size_t *rows;               /* [count] */
  /* All [count][order]. */
  double *point, *start, *trial, *best, *local, *previous, *step;
  double *lower, *upper, *base_scale, *scale, *curvature, *force, *residual;
  double *homotopy_offset; /* added to the force, while an equilibrium is followed */
  double *earlier, *weights, *responses, *deviated;
  bool *clamped;
  bool trusting; /* a local maximum is taken for the best response */
  /* If above 0, kinks stay this soft and no jump is sought: quick, and smooth in the parameters. */
  double lasting_softness;
  bool hasty;     /* it soon gives up, since the parameters are only being tried */
  bool met_jump;  /* set when a search finds that a comparison makes the utility jump */
  double *frozen; /* room for a copy of the frame's values */
  double *scan;   /* for the search of deviation.h */
  bool convex;    /* some player's utility is so at the point, and its step is turned uphill */

  /* See ramps.h. */
  int *ramps;
  size_t ramp_count;
  double *from_ramps; /* [count][ramps]: each one's argument, or 0 on the ramp */
  int stops_left;     /* in this run of Newton's method */
  bool tried;         /* the last evaluation was at the whole step */

  /* The Jacobian of the scaled residual. */
  nf_low_rank jacobian;
  double shift;
  size_t direct_limit; /* a coupled game's is made dense up to this size */
  bool iterative;
  bool factored; /* at the answer */
  double *krylov;
} nf_solver;

/* Evaluates the game at `point` into `force`. False where a formula is not finite. */
bool nf_conditions_evaluate(nf_solver *solver, const double *point);
/* Sets `curvature` and `scale` from the last evaluation, which must have been at solver->point. */
void nf_conditions_rescale(nf_solver *solver);
/* Fills `residual` and `clamped`, and returns ‖r‖. Within `margin` of a kink counts as free. */
double nf_conditions_residual(nf_solver *solver, const double *point, double margin);
/* With `uphill`, a player whose utility is convex there counts as concave, so that Newton's step
 * climbs where it would have run off along a flat tail. */
void nf_conditions_linearise(nf_solver *solver, bool uphill);
/* The Hessian of free player i's Lagrangian in its own decisions. */
void nf_conditions_own_hessian(const nf_solver *solver, size_t i, double *hessian);

#endif
