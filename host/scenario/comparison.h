/* A what-if's answer in short: the mean decisions and quantities before and after, over all rows
 * and by group. */
#ifndef NF_SCENARIO_COMPARISON_H
#define NF_SCENARIO_COMPARISON_H

#include "scenario/outcomes.h"

typedef struct {
  const char *group, *name;
  nf_status status;
  bool leads;                          /* it is the first of its group */
  size_t rows, undefined_rows;         /* the second are left out of both means */
  double before, after, lower, upper;  /* the interval is the change's */
  double levels[2][2];                 /* the intervals of those two */
  double utility_change, utility_size; /* means; the second of |utility| before */
  bool stretched;                      /* the interval, to hold the change */
} nf_mean_change;

typedef struct {
  const char *grouping; /* the column that names the groups */
  bool by_player;
  double confidence;
  const char *owner; /* the column by which utility is totalled, or NULL */
  size_t count;
  nf_mean_change *items; /* of all rows, and then of each group */
} nf_comparison;

/* The players, or the values of the question's column before any change. */
bool nf_find_groups(const nf_what_if *what_if, nf_arena *arena, nf_levels *groups, nf_error *error);

bool nf_compare(const nf_what_if *what_if, const nf_outcomes *outcomes, const nf_means *means,
                nf_arena *arena, nf_comparison *comparison, nf_error *error);

void nf_comparison_csv(const nf_comparison *comparison, nf_text *out);
void nf_comparison_text(const nf_comparison *comparison, nf_text *out);
/* What a reader of its figures must know, a line for each. */
void nf_comparison_caveats(const nf_comparison *comparison, nf_text *out);

/* The solver's rounding is not shown as a change. */
static inline double nf_tidy_change(double change, double level) {
  return fabs(change) < 1e-11 * fabs(level) ? 0 : change;
}

#endif
