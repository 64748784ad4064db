/* A shock that players who meet have in common. */
#ifndef NF_INFERENCE_ROBUST_SHARED_SHOCK_H
#define NF_INFERENCE_ROBUST_SHARED_SHOCK_H

#include "moments/wide_law.h"
#include "regress/arrangement.h"

/* Each training row's sums over the others whom it meets, by the links' weights w. */
typedef struct {
  int kernel; /* through which they meet, or -1 */
  size_t decisions;
  const double *standard; /* u, [rows][decisions] */
  double *sums, *squares; /* the same: Σ w·u and Σ w²·u² */
} nf_others;

/* Both are false if memory ran out. */
bool nf_sum_over_others(const nf_game_view *view, const double *standard, nf_arena *arena,
                        nf_others *others);

/* Gives the law its factor. Those who meet share it. What rows of other blocks say of it is taken
 * from `others`, and so is all that a network's neighbours say. */
bool nf_add_shared_shock(const nf_game_view *view, const nf_arrangement *arrangement,
                         const nf_others *others, nf_arena *arena, nf_law_parts *parts);

#endif
