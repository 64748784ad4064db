/* The equilibria of many rounds at once, with their rows in the SIMD lanes. It takes games with one
 * decision and no kink or general constraint, and leaves any round that is not plain to solve.h.
 *
 * Linearised, a row's best response is  clamp(x + aim + Σ_s reply_s σ_s),  where σ_s = Σ_j push_sj
 * Δx_j is the move of a round's sum. So a round costs a system of at most two unknowns. */
#ifndef NF_EQUILIBRIUM_LANES_H
#define NF_EQUILIBRIUM_LANES_H

#include "game/game.h"

enum { NF_LANE_SUMS = 2 };

typedef struct {
  double move[NF_LANE_SUMS];
  double inverse[NF_LANE_SUMS]
                [NF_LANE_SUMS]; /* of I − sum_slope·reply, over the rows that no bound holds */
  bool solved, failed;
  int retreats;
} nf_lane_round;

/* Arrays go by the frame's rows, and the last by its rounds. */
typedef struct {
  const nf_game *game;
  const nf_frame *frame;
  const bool *is_free;
  const double *shocks;
  double typical_size;
  double *yield; /* a decision's move for a unit of its marginal utility; 0 unless it is free */
  double *aim, *response[NF_LANE_SUMS], *sum_slope[NF_LANE_SUMS], *lower, *upper;
  double *next, *last_next, *last_step;
  double *gathered; /* room for the roles' values side by side */
  nf_lane_round *rounds;
} nf_lanes;

/* Without `nearby`, whether one step solves it: it is also affine, with at most two sums. */
bool nf_lanes_suit(const nf_compiled_model *compiled, bool nearby);

/* Otherwise they iterate best responses, and give no derivative. */
static inline bool nf_lanes_use_newton(const nf_compiled_model *compiled) {
  return !compiled->coupled && compiled->sum_count <= NF_LANE_SUMS;
}

/* The first five members must be set. */
bool nf_lanes_create(nf_arena *arena, nf_lanes *lanes);

/* For rounds that failed: moves them from `start` to where the utilities are concave, so that they
 * can be solved again. False if there are none. */
bool nf_lanes_climb(const nf_lanes *lanes, const double *start);

/* Each free row's local best response without shocks, in a frame whose other rows are frozen. */
void nf_lanes_deviate(const nf_lanes *lanes);

/* From the frame's decisions, which end arbitrary in a round that is not solved. */
void nf_lanes_solve(const nf_lanes *given, nf_input_change change);

#endif
