/* A simulation's noise: the game's, and the residuals of its equations. */
#ifndef NF_SCENARIO_SYNTHETIC_NOISE_H
#define NF_SCENARIO_SYNTHETIC_NOISE_H

#include "scenario/synthetic/plan.h"

typedef struct {
  double *shocks;    /* [rows][decisions] */
  double *residuals; /* [equations][rows] */
  bool of_decisions; /* the shocks are added to the equilibrium */
} nf_synthetic_noise;

bool nf_draw_synthetic_noise(nf_synthesis *synthesis, nf_synthetic_noise *noise, nf_error *error);

#endif
