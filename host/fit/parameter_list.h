/* The rows that every estimator has in a Result: the parameters of each equation and of the game,
 * and then their effects. */
#ifndef NF_FIT_PARAMETER_LIST_H
#define NF_FIT_PARAMETER_LIST_H

#include "estimators/estimator.h"

typedef struct {
  const nf_label *label;
  size_t fit; /* its equation, or past those the game */
} nf_listed_parameter;

typedef struct {
  size_t count;
  nf_listed_parameter *items;
} nf_parameter_list;

/* In the arena; empty if memory ran out. */
nf_parameter_list nf_list_all_parameters(const nf_sample *sample, nf_arena *arena);

/* The estimate itself, or that of one of its equations. */
static inline const nf_estimate *nf_estimate_for(const nf_estimate *estimate, size_t fit) {
  const nf_equation_fits *equations = estimate->sample->equations;
  return equations && fit < equations->count ? &equations->estimates[fit] : estimate;
}
static inline size_t nf_count_equations(const nf_sample *sample) {
  return sample->equations ? sample->equations->count : 0;
}

#endif
