/* One block's two stages, judged: their variance, the instruments' strength, and what to report
 * where those are weak. */
#ifndef NF_ESTIMATORS_IV_FIRST_STAGE_H
#define NF_ESTIMATORS_IV_FIRST_STAGE_H

#include "estimators/iv/instruments.h"
#include "inference/robust/intervals.h"

/* Below this effective F an estimate is `weak`. */
#define NF_WEAK_INSTRUMENTS 10.0

typedef struct {
  int instruments, endogenous; /* independent columns; and X's that the instruments do not span */
  bool too_few;                /* they identify less than the data itself would */
  bool spanned; /* they span columns that hold decisions, which so stay as they are */

  double strength; /* the least F; NaN where none is needed or none exists */
} nf_first_stage;

typedef struct {
  const nf_system *system;
  size_t block;
  const nf_panel_structure *structure;
  const nf_instruments *instruments;
  const double *x, *noise; /* [decisions][observations][parameters], and without the last */
  const double *effect_offset;     /* of the effects */
  const nf_block_fit *fit; /* the second stage */
} nf_two_stages;

/* From the rows before any censoring, and their projection. Both are false if memory ran out. */
bool nf_count_instruments(const nf_two_stages *rows, const double *projected, nf_arena *scratch,
                          nf_first_stage *stage);
bool nf_judge_two_stages(const nf_two_stages *rows, nf_arena *arena, nf_uncertainty *uncertainty,
                         nf_first_stage *stage, uint8_t *status, nf_intervals *intervals);

#endif
