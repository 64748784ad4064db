#include "estimators/disagreement.h"

#include "estimators/status.h"
#include "numerics/distributions.h"

/* Of all the comparisons together, by Bonferroni's rule. */
#define LEVEL 0.01
#define MANY_DEGREES 100.0

/* The two rest on the same rows, so the larger error stands for that of their difference. */
nf_disagreement nf_find_disagreement(const nf_estimate *first, const nf_estimate *second,
                                     nf_arena *arena) {
  const nf_system *system = &first->sample->system;
  double critical = nf_t_critical(LEVEL / (double)system->columns, MANY_DEGREES);
  double largest = 0;
  nf_disagreement found = {0};
  for (size_t b = 0; b < system->count; b++) {
    for (int k = 0; k < nf_parameters_of(system, b); k++) {
      const nf_label *label = &nf_about(system, b)->labels[k];
      nf_position other = nf_position_of(second->sample->arrangement, label);
      size_t at[] = {nf_column_of(system, b, k),
                     nf_column_of(&second->sample->system, other.block, (int)other.place)};
      if (nf_estimate_status(second->sample, second, other.block, (int)other.place) != NF_OK)
        continue;
      double error = second->inference.dispersion->std_error[at[1]];
      if (nf_estimate_status(first->sample, first, b, k) == NF_OK && error > 0)
        error = fmax(error, first->inference.dispersion->std_error[at[0]]);
      double size = fabs(first->beta[at[0]] - second->beta[at[1]]) / error;
      found.count += size > critical;
      if (!(size > fmax(critical, largest))) continue;
      largest = size;
      found = (nf_disagreement){nf_arena_string(arena, label->name),
                                nf_arena_string(arena, label->owner),
                                {first->beta[at[0]], second->beta[at[1]]},
                                found.count};
    }
  }
  return found;
}
