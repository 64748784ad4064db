/* Pairs of players whose shocks are tied by more than chance. Each pair's statistic is the sum of
 * its residuals' products over the rounds that both play. Its variance allows for uneven noise, for
 * noise that lasts (Bartlett), and for the error in what each makes of its rivals' decisions. */
#ifndef NF_INFERENCE_ROBUST_TIES_H
#define NF_INFERENCE_ROBUST_TIES_H

#include "regress/residuals.h"

#define NF_TIE_LEVEL 0.05

typedef struct {
  uint32_t units[2];
  double correlation, p_value; /* the second allows for the number of pairs, by Bonferroni's rule */
} nf_tie;

typedef struct {
  const nf_game_view *view;
  const nf_arrangement *arrangement;
  const nf_residuals *blocks;
  const double *residuals;  /* [training rows][decisions], or NaN */
  const double *std_errors; /* [θ] */
} nf_fitted_noise;

typedef struct {
  bool of_pools; /* the units, which are otherwise players */
  size_t pairs;  /* that were tested */
  size_t count;
  nf_tie *items; /* the clearest first */
} nf_ties;

/* It tests none where there are too many. False if memory ran out. */
bool nf_find_ties(nf_fitted_noise noise, nf_arena *arena, nf_ties *ties);

#endif
