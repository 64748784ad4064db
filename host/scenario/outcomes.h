/* A what-if's outcomes under the estimate, and what its replicates say of them. */
#ifndef NF_SCENARIO_OUTCOMES_H
#define NF_SCENARIO_OUTCOMES_H

#include "scenario/question.h"

/* A change's interval needs the unchanged game under the same replicates, but fewer of them. */
enum { NF_PAIRED_DRAWS = 201 };

typedef struct {
  /* Asked. */
  size_t draws;
  const nf_levels *groups; /* for a summary, or NULL */
  bool with_intervals;
  /* Found. */
  double *values, *lower, *upper; /* [rows][decisions] */
  uint8_t *status;                /* [rows] */
  double *utility;                /* [rows], with groups */
  double *sums; /* [paired draws][groups][decisions], with groups: over the rows that choose */
} nf_outcomes;

bool nf_accumulate_outcomes(const nf_what_if *what_if, const nf_scenario *scenario, nf_arena *arena,
                            nf_outcomes *outcomes, nf_error *error);

#endif
