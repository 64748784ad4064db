/* Where two fits of one model differ by more than chance. */
#ifndef NF_ESTIMATORS_DISAGREEMENT_H
#define NF_ESTIMATORS_DISAGREEMENT_H

#include "estimators/estimator.h"

typedef struct {
  const char *name, *owner; /* NULL where they agree */
  double values[2];
  size_t count; /* of the values that differ, of which this does most */
} nf_disagreement;

/* The second's estimates must be sound to count. The names go in the arena. */
nf_disagreement nf_find_disagreement(const nf_estimate *first, const nf_estimate *second,
                                     nf_arena *arena);

#endif
