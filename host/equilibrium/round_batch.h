/* The equilibria of consecutive rounds: in the SIMD lanes where they suit, and else one at a time.
 */
#ifndef NF_EQUILIBRIUM_ROUND_BATCH_H
#define NF_EQUILIBRIUM_ROUND_BATCH_H

#include "equilibrium/lanes.h"
#include "equilibrium/solve.h"

typedef enum {
  NF_FROM_AFAR,
  NF_FROM_OBSERVED, /* the start was an equilibrium under other shocks, and its branch is kept */
  NF_FROM_BEFORE,   /* the start was an equilibrium before some change: see nf_solver_follow */
  NF_FROM_NEARBY,   /* it is one under parameters near these, so no other peak is searched for */
  NF_FIRST_ORDER    /* the same, and outside the lanes one Newton step is enough */
} nf_approach;

/* Do not move it. */
typedef struct {
  nf_frame frame; /* holds the decisions: the start, and after solving the answer */
  /* By the frame's rows. The caller may change the first two after opening. */
  bool *is_free;
  double *shocks;  /* [rows][decisions] */
  double *start;   /* laid out as the frame's decisions */
  uint8_t *status; /* of its round */
  size_t hoisted;  /* the rounds' end for which the data's part of the formulas stands, or 0 */
  size_t first_round;
  /* [the game's rows][constraints], or NULL. NF_FIRST_ORDER reads them, and the others write them.
   */
  double *multipliers;
  bool scalar;           /* for tests: never use the lanes */
  bool rough;            /* the start may be far off, and nine digits are enough */
  bool judges_stability; /* the lanes solve only rounds that are stable */
  bool polished;  /* solve again from the answer, which takes the rounding out of round numbers */
  double *frozen; /* for nf_lanes_seek_peaks */
  nf_lanes lanes;
  nf_solver solver;
} nf_round_batch;

bool nf_batch_create(const nf_game *game, const double *typical_size, nf_arena *arena,
                     nf_round_batch *batch);

/* How many rounds make one unit of work, whatever the threads. */
size_t nf_rounds_together(const nf_game *game);

/* As nf_solver_open, for as many rounds before `end` as fit. Returns the first that did not. */
size_t nf_batch_open(nf_round_batch *batch, size_t round, size_t end, const double *theta,
                     const double *start);

void nf_batch_solve(nf_round_batch *batch, nf_approach approach);

/* Its two halves. The first says which of the frame's rounds it solved, or is NULL for none. */
const nf_lane_round *nf_batch_solve_in_lanes(nf_round_batch *batch, nf_approach approach);
void nf_batch_solve_round(nf_round_batch *batch, size_t r, nf_approach approach);
/* Between them: the second starts where the lanes have solved the round. */
void nf_batch_start_at_answer(nf_round_batch *batch, size_t r);

#endif
