/* What every estimator reads: the rows of the first rounds of a game. */
#ifndef NF_ESTIMATORS_SAMPLE_H
#define NF_ESTIMATORS_SAMPLE_H

#include "forecast/forecast.h"
#include "inference/robust/dependence.h"
#include "regress/layout.h"

/* Start from a zeroed one, free it even after a failure, and do not move it. */
typedef struct {
  nf_arena arena;
  nf_game game;                     /* its training rounds are the sample's */
  const nf_regression *regressions; /* [pools] */
  nf_history history;
  nf_ties ties;
  nf_system system; /* factored, and standing at cOLS. It also lays out the coefficients */
} nf_sample;

/* The first `rounds` of the game, whose training rounds made the regressions. */
bool nf_sample_take(const nf_game *game, const nf_regression *regressions, size_t rounds,
                    nf_noise_model noise, const nf_crew *crew, nf_sample *sample, nf_error *error);
void nf_sample_free(nf_sample *sample);

#endif
