#include "formula/sums.h"

#include <math.h>

#include "base/wide.h"

/* Neumaier's compensated sum, so that others_sum = sum − own keeps its digits. */
static double total(const double *values, size_t count) {
  double sum = 0;
  double lost = 0;
  for (size_t i = 0; i < count; i++) {
    double next = sum + values[i];
    lost += fabs(sum) >= fabs(values[i]) ? (sum - next) + values[i] : (values[i] - next) + sum;
    sum = next;
  }
  return sum + lost;
}

bool nf_same_group(const nf_frame *frame, int kernel, size_t i, size_t j) {
  for (int g = 0, bits = kernel & NF_GROUP_BITS; bits; g++, bits >>= 1) {
    if (bits & 1 &&
        frame->leaders[g][frame->first_row + i] != frame->leaders[g][frame->first_row + j])
      return false;
  }
  return true;
}

void nf_index_round(const nf_frame *frame, size_t begin, size_t end) {
  for (size_t row = begin; row < end; row++) frame->row_of[frame->players[row]] = (uint32_t)row;
}

double nf_link_row(const nf_frame *frame, int kernel, size_t i, size_t link, size_t begin,
                   size_t end, size_t *j) {
  const nf_adjacency *links = nf_links_of(frame, kernel);
  *j = frame->row_of[links->other[link]];
  if (*j < begin || *j >= end || frame->players[*j] != links->other[link] ||
      !nf_same_group(frame, kernel, i, *j))
    return 0;
  int there = nf_link_power(kernel, NF_LINK);
  int back = nf_link_power(kernel, NF_LINK_BACK);
  double weight = 1;
  for (int n = 0; links->weight && n < (there ? there : back); n++) weight *= links->weight[link];
  for (int n = 0; there && n < back; n++) weight *= links->reverse[link];
  return weight;
}

static void sum_links(const nf_frame *frame, int kernel, size_t begin, size_t end, const double *in,
                      double *out) {
  const nf_adjacency *links = nf_links_of(frame, kernel);
  /* A round that has every player has them in their order. */
  bool plain =
      end - begin == frame->network->players && (kernel == NF_LINK || kernel == NF_LINK_BACK);
  if (!plain) nf_index_round(frame, begin, end);
  for (size_t i = begin; i < end; i++) {
    double sum = 0;
    for (size_t link = links->start[frame->players[i]]; link < links->start[frame->players[i] + 1];
         link++) {
      size_t j = begin + links->other[link];
      double weight = !plain          ? nf_link_row(frame, kernel, i, link, begin, end, &j)
                      : links->weight ? links->weight[link]
                                      : 1;
      if (weight != 0) sum += weight * in[j];
    }
    out[i] = sum;
  }
}

static void sum_groups(const nf_frame *frame, int kernel, size_t begin, size_t end,
                       const double *in, double *out) {
  for (size_t i = begin; i < end; i++) out[i] = 0;
  const uint32_t *leader =
      nf_leaders_of(frame->leaders, frame->intersections, kernel) + frame->first_row;
  for (size_t i = begin; i < end; i++) out[leader[i] - frame->first_row] += in[i];
  for (size_t i = begin; i < end; i++) out[i] = out[leader[i] - frame->first_row];
}

NF_WIDE static void sum_rounds(const nf_frame *frame, const double *restrict in,
                               double *restrict out) {
  for (size_t r = 0; r < frame->rounds; r++) {
    size_t begin = nf_frame_start(frame, r);
    size_t end = nf_frame_start(frame, r + 1);
    double sum =
        frame->quick ? nf_quick_sum(in + begin, end - begin) : total(in + begin, end - begin);
    for (size_t i = begin; i < end; i++) out[i] = sum;
  }
}

void nf_sum_rows(const nf_frame *frame, int kernel, const double *in, double *out) {
  if (kernel == 0) sum_rounds(frame, in, out);
  for (size_t r = 0; kernel != 0 && r < frame->rounds; r++)
    (nf_has_links(kernel) ? sum_links : sum_groups)(frame, kernel, nf_frame_start(frame, r),
                                                    nf_frame_start(frame, r + 1), in, out);
}

void nf_largest_of_rows(const nf_frame *frame, int kernel, const double *in, double least,
                        double *out) {
  const uint32_t *leader =
      kernel ? nf_leaders_of(frame->leaders, frame->intersections, kernel) + frame->first_row
             : NULL;
  for (size_t i = 0; i < frame->rows; i++) out[i] = least;
  for (size_t r = 0; r < frame->rounds; r++) {
    size_t begin = nf_frame_start(frame, r);
    size_t end = nf_frame_start(frame, r + 1);
    for (size_t i = begin; i < end; i++) {
      double *largest = &out[leader ? leader[i] - frame->first_row : begin];
      if (in[i] > *largest) *largest = in[i];
    }
    for (size_t i = begin; i < end; i++)
      out[i] = out[leader ? leader[i] - frame->first_row : begin];
  }
}
