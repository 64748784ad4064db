/* A what-if's figures: the means of its decisions and then of its quantities, before and after,
 * over all rows and by group. Each is over the rows and the samples of the shocks that have a value
 * both times. */
#ifndef NF_SCENARIO_MEANS_H
#define NF_SCENARIO_MEANS_H

#include "forecast/averages.h"
#include "scenario/replicate_runner.h"

/* A change's interval needs the unchanged game under the same replicates, but fewer of them. */
enum { NF_PAIRED_DRAWS = 201 };

typedef struct {
  const nf_what_if *what_if;
  const nf_levels *groups;
  size_t figures, paired;
  nf_extent *extents;    /* [figures] */
  size_t *first;         /* [figures + 1]: where each one's places start; the last is the width */
  nf_total *totals;      /* [the estimate's samples, the other paired draws, the probes][width] */
  nf_coverage *coverage; /* [samples][width] */
  double *members;       /* [threads][1 + groups] */
} nf_means;

/* The quantities go by group only if the question names a grouping. False if memory ran out. */
bool nf_means_create(const nf_what_if *what_if, const nf_levels *groups, nf_arena *arena,
                     nf_means *means);

/* Adds rounds first..end−1 of what a runner tallies. */
void nf_means_add(const nf_means *means, size_t draw, size_t sample, const nf_outcome *sides,
                  size_t first, size_t end, int worker);

/* Group 0 is all rows. */
typedef struct {
  double estimate[NF_SIDES], probes[NF_PROBES][NF_SIDES];
  double replicates[NF_SIDES][NF_PAIRED_DRAWS]; /* paired − 1 each */
  nf_coverage coverage;                         /* in the mean sample */
} nf_figure;

void nf_means_read(const nf_means *means, size_t figure, size_t group, nf_figure *read);

#endif
