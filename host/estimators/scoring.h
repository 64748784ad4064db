/* The method of scoring for a nonlinear model with censored rows: each step leads to the Tobit fit
 * of the linearised rows. A step is halved unless the next one is shorter, since the score jumps
 * where an equilibrium meets a bound, and may have no root. */
#ifndef NF_ESTIMATORS_SCORING_H
#define NF_ESTIMATORS_SCORING_H

#include "estimators/sample.h"

typedef struct {
  const nf_arrangement *arrangement;
  const bool *unsettled; /* [blocks]: these stay where they are */
  double *theta;         /* to be tried next */
  double *best, *aim;    /* [θ]: the point with the shortest step so far, and that step's end */
  struct nf_scored_block {
    double distance; /* of that step, in standard errors */
    double length;
    bool by_ratios, done;
  } * blocks;
  bool factors[NF_MAX_PARAMETERS];
  int turn;
} nf_scoring;

/* From a search's end, where the sample is linearised. False if memory ran out. */
bool nf_scoring_start(const nf_sample *sample, const nf_nonlinear_fit *searched, nf_arena *arena,
                      nf_scoring *scoring);

/* Takes the fit that `at`, which is linearised at `theta`, gave as the θ `fitted`, with
 * its blocks' local `moments`; `at` is NULL
 * where that point is undefined. False once `theta` is the answer's point and has been fitted. */
bool nf_scoring_step(nf_scoring *scoring, const nf_sample *at, const nf_regression *moments,
                     const double *fitted);

bool nf_scoring_converged(const nf_scoring *scoring, size_t block);

#endif
