/* Sums over a kernel's rows. */
#ifndef NF_FORMULA_SUMS_H
#define NF_FORMULA_SUMS_H

#include "formula/frame.h"

/* out_i = Σ_j K_ij in_j, in all of the frame's rounds. */
void nf_sum_rows(const nf_frame *frame, int kernel, const double *in, double *out);

/* The largest of `least` and of `in` over each row's group. The kernel has no links. */
void nf_largest_of_rows(const nf_frame *frame, int kernel, const double *in, double least,
                        double *out);

/* For one round at a time: prepares nf_link_row. */
void nf_index_round(const nf_frame *frame, size_t begin, size_t end);

/* The links that a kernel follows from a row. */
static inline const nf_adjacency *nf_links_of(const nf_frame *frame, int kernel) {
  return nf_link_power(kernel, NF_LINK) ? &frame->network->out : &frame->network->in;
}

/* K_ij for one of those links of row i, whose other end `*j` becomes; 0 if that player is absent.
 */
double nf_link_row(const nf_frame *frame, int kernel, size_t i, size_t link, size_t begin,
                   size_t end, size_t *j);

bool nf_same_group(const nf_frame *frame, int kernel, size_t i, size_t j);

#endif
