/* A what-if's outcomes under the estimate, and what its replicates say of them. */
#ifndef NF_SCENARIO_OUTCOMES_H
#define NF_SCENARIO_OUTCOMES_H

#include "forecast/averages.h"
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
  double *utility;                /* [rows] */
  /* With groups: the means of the decisions and then of the quantities, over all rows and then by
   * group. See nf_mean_of. */
  double *means, *counts;
  size_t figures, paired;
} nf_outcomes;

/* `draw` counts the `paired` ones, and then the probes. */
static inline double nf_mean_of(const nf_outcomes *outcomes, size_t draw, size_t figure,
                                size_t group) {
  return outcomes
      ->means[(draw * outcomes->figures + figure) * (1 + outcomes->groups->count) + group];
}

bool nf_accumulate_outcomes(const nf_what_if *what_if, const nf_scenario *scenario, nf_arena *arena,
                            nf_outcomes *outcomes, nf_error *error);

/* The wider of its extents before and after. */
nf_extent nf_extent_of_quantity(const nf_what_if *what_if, size_t index, nf_arena *scratch);

#endif
