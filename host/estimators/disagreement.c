#include "estimators/disagreement.h"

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
      size_t slot = label->slot;
      if (second->status[slot] != NF_OK) continue;
      double error = second->inference.dispersion->std_error[slot];
      if (first->status[slot] == NF_OK && error > 0)
        error = fmax(error, first->inference.dispersion->std_error[slot]);
      double size = fabs(first->values[slot] - second->values[slot]) / error;
      found.count += size > critical;
      if (!(size > fmax(critical, largest))) continue;
      largest = size;
      found = (nf_disagreement){nf_arena_string(arena, label->name),
                                nf_arena_string(arena, label->owner),
                                {first->values[slot], second->values[slot]},
                                found.count};
    }
  }
  return found;
}
