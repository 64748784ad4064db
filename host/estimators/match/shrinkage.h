/* The shrinkages that validation chooses among, or the one that the model gives. */
#ifndef NF_ESTIMATORS_MATCH_SHRINKAGE_H
#define NF_ESTIMATORS_MATCH_SHRINKAGE_H

#include "estimators/match/search.h"

enum { NF_SHRINKAGES = 11 };

/* False if `match.shrinkage` is not cv, none or a weight. NaN stands for cv. */
bool nf_read_shrinkage(const pb_model *model, double *weight);

nf_shrinkage nf_shrinkage_of(const nf_sample *sample, size_t variant);

/* Whether a variant is still worth fitting, given the errors of all so far or NULL. A path ends
 * once its error rises. */
bool nf_shrinkage_is_open(const nf_sample *sample, size_t variant, const double *errors);

/* After a fold: closes every variant of a target whose best one has clearly lost. */
void nf_drop_lost_path(double *errors);

#endif
