/* Inference on one block's moments: their variance, the instruments' strength, and what to report
 * where those are weak. */
#ifndef NF_INFERENCE_ROBUST_FIRST_STAGE_H
#define NF_INFERENCE_ROBUST_FIRST_STAGE_H

#include "inference/robust/intervals.h"
#include "moments/gmm.h"

/* Below this effective F an estimate is `weak`. */
#define NF_WEAK_INSTRUMENTS 10.0

typedef struct {
  int instruments, endogenous; /* independent columns; and X's that the instruments do not span */
  bool too_few;                /* they identify less than the data itself would */
  bool spanned; /* they span columns that hold decisions, which so stay as they are */

  double strength; /* the least F; NaN where none is needed or none exists */
} nf_first_stage;

/* Of a block that has been solved. `system` is its rows' least-squares fit, and `effect_offset`
 * that of all blocks. It tests for drift if given an arena for that. False if memory ran out. */
bool nf_gmm_infer(nf_gmm *gmm, const nf_system *system, const nf_panel_structure *structure,
                  const double *effect_offset, nf_arena *arena, nf_uncertainty *uncertainty,
                  nf_first_stage *stage, nf_intervals *intervals, nf_arena *for_drift);

#endif
