/* Which parameters a reader is shown one by one, and in what order. */
#ifndef NF_RESULT_LISTING_H
#define NF_RESULT_LISTING_H

#include "result/view.h"

/* Whether the parameter has so many levels that they are summed up. */
bool nf_is_summed_up(const nf_view *view, size_t parameter);

/* The first `most` of the others, with those that all share first. Returns how many there are in
 * all. */
size_t nf_list_parameters(const nf_view *view, size_t most, size_t *listed);

/* A line for each effect that is summed up, or that has a level fixed at zero. */
void nf_sum_up_effects(const nf_view *view, size_t estimator, nf_text *out);

#endif
