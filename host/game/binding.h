/* What holds each decision. The data alone settles that, with one tolerance for bounds, constraints
 * and kinks: what the file's rounding could do to the formula's own comparison. */
#ifndef NF_GAME_BINDING_H
#define NF_GAME_BINDING_H

#include "formula/frame.h"
#include "model/compiled.h"

/* How a column was rounded, from its digits. A column that is no decision, and whose digits are
 * coarse beside its spread, is taken as exact. */
nf_rounding nf_rounding_of(const double *values, size_t count, bool is_decision);

/* The relative error of a column that was kept in single precision, or written with about as many
 * digits; otherwise 0. */
double nf_single_precision_of(const double *values, size_t count);

/* Whether the bound or constraint holds the frame's row. */
static inline bool nf_slack_binds(const nf_frame *frame, const nf_slack *slack, size_t row) {
  return !(nf_frame_value(frame, slack->value, row) > nf_frame_value(frame, slack->tolerance, row));
}

#endif
