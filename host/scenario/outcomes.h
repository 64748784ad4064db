/* A what-if's outcomes under the estimate, and what its replicates say of them. */
#ifndef NF_SCENARIO_OUTCOMES_H
#define NF_SCENARIO_OUTCOMES_H

#include "scenario/means.h"

typedef struct {
  double *values, *lower, *upper; /* [rows][decisions], after */
  uint8_t *status[NF_SIDES];      /* [rows] */
  double *utility[NF_SIDES];      /* [rows] */
} nf_outcomes;

/* Also adds to `means`, unless that is NULL. */
bool nf_accumulate_outcomes(const nf_what_if *what_if, nf_run_plan plan, const nf_means *means,
                            nf_arena *arena, nf_outcomes *outcomes, nf_error *error);

#endif
