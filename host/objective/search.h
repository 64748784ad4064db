/* Parameters that enter nonlinearly: each block's best end of descents from several starts. */
#ifndef NF_OBJECTIVE_SEARCH_H
#define NF_OBJECTIVE_SEARCH_H

#include "objective/blocks.h"

typedef struct {
  double *beta;    /* laid out as a system's coefficients */
  double *theta;   /* the same, with the effects where the residuals' slopes depend on them */
  bool *unsettled; /* [blocks]: it did not converge */
  bool *apart;     /* [blocks]: other starts ended at worse minima */
  bool *flat;      /* [blocks]: some parameter has next to no effect at its end */
} nf_nonlinear_fit;

typedef struct {
  const double *first; /* a θ, or NULL */
  /* Of the model's own starts. Past the first few, a block gets them only until it converges. */
  int most;
  /* In a large sample the starts are first tried on this many rounds, under this loss. Where they
   * all end at one point, the whole sample needs only that. */
  size_t pilot_rounds;
  nf_loss pilot_loss;
} nf_starts;

/* For a fit that stands on its own, and for one that repeats another on nearly the same rows. */
static inline nf_starts nf_all_starts(const double *first) {
  return (nf_starts){.first = first, .most = NF_MOST_STARTS};
}
static inline nf_starts nf_near_start(const double *first) {
  return (nf_starts){.first = first, .most = 1};
}

/* 0 where a pilot would not pay. */
size_t nf_pilot_rounds(const nf_game_view *view, const nf_arrangement *arrangement,
                       nf_starts starts);

bool nf_fit_nonlinear(nf_block_problem problem, nf_starts starts, nf_arena *arena,
                      nf_nonlinear_fit *fit, nf_error *error);

/* Goes on from a search's end under another loss, in the blocks that converged and are `wanted`. */
bool nf_refine_fit(nf_block_problem problem, const nf_nonlinear_fit *from, const bool *wanted,
                   nf_arena *arena, nf_nonlinear_fit *fit, nf_error *error);

#endif
