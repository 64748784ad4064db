/* A what-if's outcomes under the estimate and its replicates. */
#ifndef NF_SCENARIO_LEDGER_H
#define NF_SCENARIO_LEDGER_H

#include "scenario/question.h"

typedef struct {
  size_t draws, decisions, cells;
  double *values;  /* [draws][rows][decisions]; NaN where a replicate has no equilibrium */
  uint8_t *status; /* [rows], under the estimate itself */
  double *utility; /* the same; NULL unless it was asked for */
} nf_ledger;

bool nf_ledger_fill(const nf_what_if *what_if, const nf_scenario *scenario, size_t draws,
                    bool with_utility, nf_arena *arena, nf_ledger *ledger, nf_error *error);

/* The 95% interval from a forecast's replicates, which it reorders. `limits` may be NULL. */
void nf_replicate_interval(double value, double *replicates, size_t count,
                           const nf_variable *limits, double *lower, double *upper);

#endif
